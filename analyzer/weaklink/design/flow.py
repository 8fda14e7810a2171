"""Turns the rows of a design's components into states. A row that depends on earlier visits gets a state of its own."""

import re

from . import keys
from .nodes import Node, closest, summed
from .parts import Parts
from .states import END, Row, State, States

_ARROW = re.compile(r"\s*(?:->|→|>|,)\s*")
_MAX_MEMORY = 32
History = tuple[str, ...]  # the latest visits, with the present one last


class Flow:
    """States are made as rows reach them."""

    def __init__(self, parts: Parts, states: States) -> None:
        self._parts, self._states = parts, states
        self._numbers: dict[tuple[History, str | None], int] = {}
        self._waiting: list[tuple[History, str | None]] = []
        self._named = {name: fields["states"].named() for name, fields in parts.fields.items() if "states" in fields}
        self._after = {
            (*self._history(node, written), name): node
            for name, fields in parts.fields.items()
            if "after" in fields
            for written, node in fields["after"].named().items()
        }
        self._memorable = {history[:length] for history in self._after for length in range(2, len(history) + 1)}
        self._used: set[History] = set()

    def entry(self, node: Node) -> Row:
        row = self._row(node, ("",))
        while self._waiting:
            self._fill(*self._waiting.pop())
        return row

    def finish(self) -> None:
        """Rows that nothing reached must be sound all the same."""
        for history, node in self._after.items():
            if history not in self._used:
                node.row()
                node.reading.warnings.append(
                    f"{node.key} is never used, since no run makes those visits in that order."
                )

    def _history(self, node: Node, written: str) -> History:
        names = [written] if closest(written, self._parts.nodes) else _ARROW.split(written)
        if len(names) > _MAX_MEMORY:
            raise node.error(f"looks back over {_MAX_MEMORY} visits. Shorten it.")
        is_start = names[0].lower() == "start" and not closest(names[0], self._parts.nodes)
        return (*[""] * is_start, *(self._parts.component(node, name) for name in names[is_start:]))

    def _row(self, node: Node, history: History, *, is_whole: bool = True) -> Row:
        return summed(
            (self._target(at, name, history), chance) for name, at, chance in node.row(is_whole=is_whole) if chance
        )

    def _target(self, node: Node, written: str, history: History) -> int:
        if written.lower() in ("end", "(end)") and not closest(written, self._parts.nodes):
            return END
        name, _, label = written.rpartition("#")
        if name and written not in self._parts.nodes:
            name = self._parts.component(node, name)
            state = node.one_of(self._named.get(name, ()), f"state of {name}", label)
        else:
            name, state = self._parts.component(node, written), None
        longer = (*history, name)
        key = next((longer[cut:] for cut in range(len(history)) if longer[cut:] in self._memorable), (name,)), state
        if key not in self._numbers:
            self._numbers[key] = self._states.add(State(name, self._parts.nodes[name]))
            self._waiting.append(key)
        return self._numbers[key]

    def _fill(self, history: History, label: str | None) -> None:
        state, name = self._states[self._numbers[history, label]], history[-1]
        fields = self._parts.fields[name]
        given: dict[str, Node] = {key: fields[key] for key in ("next", "on_failure", "if_spared") if key in fields}
        if rule := next((history[cut:] for cut in range(len(history)) if history[cut:] in self._after), None):
            given["next"] = self._after[rule]
            self._used.add(rule)
        if label is not None:
            state.origin = self._named[name][label]
            given |= state.origin.fields(keys.STATE)
        if "next" not in given:
            raise state.origin.error("has no `next`. If a run ends there, write next = { end = 1 }.")
        state.origin = given["next"]
        state.next = self._row(given["next"], history)
        state.on_failure = self._row(given["on_failure"], history, is_whole=False) if "on_failure" in given else {}
        state.if_spared = self._row(given["if_spared"], history) if "if_spared" in given else None
        state.risk = given["risk"].amount() if "risk" in given else 1.0
        state.time = given["time"].time() if "time" in given else None
