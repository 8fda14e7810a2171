"""A design's components, as far as one visit goes: how likely it is to fail, and what stands behind it."""

import math
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from . import keys
from .nodes import Node, closest

MAX_COMPONENTS, MAX_COPIES, MAX_RETRIES, MAX_TRIALS = 5000, 100, 100, 100_000
_MAX_NESTING = 30
_WAYS_TO_FAIL = ("reliability", "failure_probability", "failure_rate", "versions")
_WAYS_TO_SPREAD = ("copies", "versions", "parallel")


@dataclass
class Part:
    """A component, or something that fails like one: an interface, or a version or voter given just as a number."""

    name: str
    kind: str
    failure: float = 0.0  # of one copy in one try
    rate: float | None = None  # where that was given
    time: float | None = None
    needs: list[str] = field(default_factory=list)
    retries: int = 0
    transient: float = 1.0
    fallback: str | None = None
    copies: int = 1
    common_cause: float = 0.0
    members: list[str] = field(default_factory=list)  # versions, or parallel branches
    need: int = 1
    voter: str | None = None
    cost: float | None = None
    fix_cost: float | None = None
    usage: float | None = None
    level: int = 1
    takes_down: dict[str, float] = field(default_factory=dict)
    outage: float | None = None
    symptoms: dict[str, float] = field(default_factory=dict)
    recorded_as: str | None = None

    @property
    def inner(self) -> list[str]:
        """What it is made of."""
        return [*self.members, *filter(None, [self.voter])]

    @property
    def helpers(self) -> list[str]:
        return [*self.inner, *self.needs, *filter(None, [self.fallback])]


class Parts(dict[str, Part]):
    def __init__(self, node: Node) -> None:
        self.nodes = node.named()
        if len(self.nodes) > MAX_COMPONENTS:
            raise node.error(f"has {len(self.nodes):,} components, and the limit is {MAX_COMPONENTS:,}.")
        self.fields = {name: one.fields(keys.COMPONENT) for name, one in self.nodes.items()}
        for name, one in self.nodes.items():
            if name.lower() in ("end", ""):
                raise one.error("cannot be a component's name, since `end` is the end of a run. Rename it.")
            self[name] = Part(name, "software")
        for name in self.nodes:
            self._read(self[name], self.fields[name])
        self._require_bounded()

    def helpers(self) -> dict[str, list[str]]:
        return {name: part.helpers for name, part in self.items()}

    def component(self, node: Node, name: str | None = None) -> str:
        return node.one_of(self.nodes, "component", name)

    def part(self, node: Node, name: str, kind: str) -> str:
        """A component's name, or a reliability, for which a part of this name and kind is made."""
        if isinstance(node.value, str | int) and (found := closest(node.text(), self.nodes)):
            return found
        if isinstance(node.value, str) and node.value.strip()[:1].isalpha():
            return self.component(node)
        self[name] = Part(name, kind, float(1 - node.chance()))
        return name

    def _read(self, part: Part, given: dict[str, Node]) -> None:
        node = self.nodes[part.name]
        for ways in (_WAYS_TO_FAIL, _WAYS_TO_SPREAD):
            if len(chosen := [key for key in ways if key in given]) > 1:
                raise node.error(f"has both {chosen[0]} and {chosen[1]}. Keep one.")
        if not given.keys() & {*_WAYS_TO_FAIL, "parallel"}:
            raise node.error("needs a reliability, such as 0.999, or a failure_rate and a time.")
        for key, read in (
            ("time", Node.time),
            ("cost", Node.amount),
            ("fix_cost", Node.amount),
            ("recorded_as", Node.text),
        ):
            if key in given:
                setattr(part, key, read(given[key]))
        for key in ("transient", "common_cause", "usage"):
            if key in given:
                setattr(part, key, float(given[key].chance()))
        if "kind" in given:
            part.kind = given["kind"].one_of(keys.KINDS, "kind")
        if "reliability" in given:
            part.failure = float(1 - given["reliability"].chance())
        elif "failure_probability" in given:
            part.failure = float(given["failure_probability"].chance())
        elif "failure_rate" in given:
            part.rate = given["failure_rate"].rate()
            part.failure = -math.expm1(-part.rate * (part.time or 0))
        self._read_redundancy(part, given)

        if outages := [given[key].time() for key in ("access_time", "analysis_time", "repair_time") if key in given]:
            part.outage = sum(outages)
        part.level = given["level"].whole(0, 1000) if "level" in given else 1
        for name, chance in given["takes_down"].named().items() if "takes_down" in given else ():
            if (other := self.component(chance, name)) == part.name:
                raise chance.error("is the component itself. Name only others.")
            part.takes_down[other] = float(chance.chance())
        if "symptoms" in given:
            part.symptoms = {name.lower(): chance for name, _, chance in given["symptoms"].row()}

    def _read_redundancy(self, part: Part, given: dict[str, Node]) -> None:
        part.needs = [self.component(one) for one in given["needs"].items()] if "needs" in given else []
        part.retries = given["retries"].whole(0, MAX_RETRIES) if "retries" in given else 0
        part.fallback = self.component(given["fallback"]) if "fallback" in given else None
        part.copies = given["copies"].whole(1, MAX_COPIES) if "copies" in given else 1
        if members := given.get("versions") or given.get("parallel"):
            if not 0 < len(items := members.items()) <= MAX_COPIES:
                raise members.error(f"must list from 1 to {MAX_COPIES} components or reliabilities.")
            part.members = [self.part(one, f"{part.name}/{at}", part.kind) for at, one in enumerate(items, 1)]
        part.need = len(part.members) if "parallel" in given else 1
        if "need" in given:
            part.need = given["need"].whole(1, len(part.members) or part.copies)
        if "voter" in given:
            part.voter = self.part(given["voter"], f"{part.name}/voter", part.kind)

    def _require_bounded(self) -> None:
        trials: dict[str, int] = {}
        depth: dict[str, int] = {}
        try:
            for name in TopologicalSorter(self.helpers()).static_order():
                trials[name] = 1 + sum(trials[other] for other in self[name].helpers)
                depth[name] = 1 + max((depth[other] for other in self[name].helpers), default=0)
                if trials[name] > MAX_TRIALS or depth[name] > _MAX_NESTING:
                    raise self.nodes[name].error(
                        f"rests on over {MAX_TRIALS:,} parts, or {_MAX_NESTING} layers of them."
                    )
        except CycleError as error:
            circle = error.args[1][::-1]
            raise self.nodes[circle[0]].error(f"rests on itself: {' -> '.join(circle)}. Break the circle.") from None
