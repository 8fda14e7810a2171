"""A whole design, read and checked."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from . import keys, sequences, usage
from .availability import Subsystem
from .documents import Document
from .flow import Flow
from .nodes import Node, Reading, summed
from .parts import Parts
from .states import END, Row, State, States

Place = TypeVar("Place")


@dataclass
class Entry:
    share: float
    row: Row


class Design:
    def __init__(self, document: Document, draw: int | None = None) -> None:
        self.document, self.reading = document, Reading(document.source, draw)
        root = Node(document.values, "", self.reading)
        given = root.fields(keys.DESIGN)
        if not given.keys() & {"components", "availability"}:
            raise root.error("has no components. It needs a table such as [components.api], with a reliability.")
        for key in given.keys() & {"transitions", "base"}:
            raise given[key].error("must name a file. A component's own transitions go in its `next`.")
        self.time_unit = given["time_unit"].one_of(keys.TIME_UNITS, "unit") if "time_unit" in given else "s"
        self.reading.seconds = keys.TIME_UNITS[self.time_unit]
        self.parts, self.states = Parts(given.get("components", root.child("components"))), States()
        self.judgements: list[usage.Judgement] = []
        self.entries = self._entries(root, given) if self.parts else {}
        self._add_gates()
        self._settle_rates()
        self._require_ways()
        self._warn_of_surprises()
        subsystems = given["availability"].named() if "availability" in given else {}
        self.subsystems = [Subsystem(name, node) for name, node in subsystems.items()]
        fatal = [one.text().lower() for one in given["fatal_symptoms"].items()] if "fatal_symptoms" in given else None
        self.fatal_symptoms = ["crash", "hang"] if fatal is None else fatal
        if not self.parts and not self.subsystems:
            raise root.error("has no components. Add some.")

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(self.document.notes + self.reading.warnings))

    def start(self, shares: Mapping[str, float] | None = None) -> Row:
        return summed(
            (target, (shares[name] if shares else entry.share) * chance)
            for name, entry in self.entries.items()
            for target, chance in entry.row.items()
        )

    def _entries(self, root: Node, given: dict[str, Node]) -> dict[str, Entry]:
        flow = Flow(self.parts, self.states)
        if "use_cases" in given:
            if "start" in given:
                raise given["start"].error("is not used where there are use_cases. Move it into one of those.")
            entries = self._use_cases(given, flow)
        elif "actors" in given:
            raise given["actors"].error("need use_cases. Add one such as [use_cases.buy], with a diagram or a start.")
        elif "start" in given:
            starts = given["start"].row()
            entries = {name: Entry(share, flow.entry(Node(name, at.key, self.reading))) for name, at, share in starts}
        elif any(part.usage is not None for part in self.parts.values()):  # the modular model alone: a run is one step
            row = {name: fields["usage"].value for name, fields in self.parts.fields.items() if "usage" in fields}
            entries = {
                name: Entry(share, {self.states.add(State(name, at, {END: 1.0})): 1.0})
                for name, at, share in Node(row, "components.*.usage", self.reading).row()
            }
        else:
            raise root.error(
                f'has no `start`. Add one above the components, such as start = "{next(iter(self.parts))}".'
            )
        flow.finish()
        return entries

    def _use_cases(self, given: dict[str, Node], flow: Flow) -> dict[str, Entry]:
        nodes = given["use_cases"].named()
        cases = {name: node.fields(keys.USE_CASE) for name, node in nodes.items()}
        shares, self.judgements = usage.shares_of(given, cases)
        actors, entries = given["actors"].named() if "actors" in given else {}, {}
        for name, fields in cases.items():
            if ("diagram" in fields) == ("start" in fields):
                raise nodes[name].error("needs either a diagram or a start.")
            if "start" in fields:
                entries[name] = Entry(shares[name], flow.entry(fields["start"]))
            else:
                entries[name] = Entry(
                    shares[name], sequences.unfold(fields["diagram"], self.parts, actors, self.states)
                )
            if not shares[name]:
                self.reading.warnings.append(f"Nobody runs the use case {name}.")
        return entries

    def _add_gates(self) -> None:
        """A hand-over that can fail is a state between the two visits."""
        parts, states = self.parts, self.states
        interfaces = {
            (name, parts.component(node, other)): node
            for name, fields in parts.fields.items()
            if "interfaces" in fields
            for other, node in fields["interfaces"].named().items()
        }
        gates: dict[tuple[str, int], int] = {}

        def gated(source: str, target: int) -> int:
            if target == END or (node := interfaces.get((source, states[target].part))) is None:
                return target
            if (source, target) not in gates:
                part = parts.part(node, f"{source} -> {states[target].part}", "interface")
                gates[source, target] = states.add(State(part, node, {target: 1.0}, is_gate=True))
            return gates[source, target]

        for state in list(states) if interfaces else ():
            state.next, state.on_failure, spared = (
                {gated(state.part, target): chance for target, chance in row.items()}
                for row in (state.next, state.on_failure, state.if_spared or {})
            )
            state.if_spared = spared or None
        made = {(source, states[target].part) for source, target in gates}
        for (source, target), node in interfaces.items():
            if (source, target) not in made:
                raise node.error(f"is for a hand-over that is never made: {source} does not go on to {target}.")

    def _settle_rates(self) -> None:
        """A failure rate needs a time, which a diagram's messages may give visit by visit."""
        visits = defaultdict(list)
        for state in self.states:
            visits[state.part].append(state)
        for name, part in self.parts.items():
            if part.rate is None:
                continue
            times = [state.time for state in visits[name] if state.time is not None]
            if part.time is None and not times:
                raise self.parts.nodes[name].error("has a failure_rate, so it needs the `time` that a visit takes.")
            part.time = sum(times) / len(times) if part.time is None else part.time
            part.failure = -math.expm1(-part.rate * part.time)
            for state in visits[name]:
                if state.time is not None and part.failure:
                    state.risk *= -math.expm1(-part.rate * state.time) / part.failure

    def _require_ways(self) -> None:
        sources = defaultdict(list)
        for number, state in enumerate(self.states):
            for target in (*state.next, *(state.if_spared or ())):
                sources[target].append(number)
        if stuck := set(range(len(self.states))) - reached([END], sources):
            names = sorted({self.states[number].part for number in stuck})
            raise self.states[max(stuck)].origin.error(
                f"has no way to the end: a run would stay among {', '.join(names[:8])}. Add `end` to one of their rows."
            )
        helpers = {name: [*part.helpers, *part.takes_down] for name, part in self.parts.items()}
        used = reached({state.part for state in self.states}, helpers)
        for name, node in self.parts.nodes.items():
            if name not in used:
                raise node.error("is unreachable: no run gets there. Name it in a `next` or a diagram, or remove it.")

    def _warn_of_surprises(self) -> None:
        visited, helpers = {state.part for state in self.states}, self.parts.helpers()
        for name, fields in self.parts.fields.items():
            part, said = self.parts[name], self.reading.warnings
            if "next" in fields and name not in visited and fields["next"].value not in ("end", {"end": 1}):
                said.append(
                    f"{fields['next'].key} is never used: control goes on from the component that {name} helps."
                )
            rivals = [[part.fallback], [*part.inner, *part.needs]] if part.fallback else []
            spares = [[one] for one in part.members if part.need < len(part.members)]
            for ways in (rivals, spares):
                uses = Counter(one for way in ways for one in reached(way, helpers))
                if shared := sorted(one for one, times in uses.items() if times > 1 and [one] not in spares):
                    said.append(
                        f"The alternatives of {name} share {', '.join(shared[:5])}, and each use is taken as an "
                        "independent trial. If it fails them all at once, give it a visit of its own."
                    )


def reached(starts: Collection[Place], edges: Mapping[Place, Iterable[Place]]) -> set[Place]:
    seen, waiting = set(starts), list(starts)
    while waiting:
        new = set(edges.get(waiting.pop(), ())) - seen
        seen |= new
        waiting += new
    return seen
