"""A report's contents. Field names are the JSON keys; docs/reference.md describes each."""

import json
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

from ..chain.contest import Candidate
from .intervals import Estimate


@dataclass(frozen=True)
class Component:
    name: str
    calls: int
    failures: int
    contained: int
    visits_per_run: float
    own_time_per_run: float  # seconds
    reliability: Estimate  # of one visit
    gain: Estimate
    sensitivity: float
    file: str | None  # of its worst defect, or else of its busiest function
    line: int | None


@dataclass(frozen=True)
class Defect:
    id: str
    component: str
    exception: str
    function: str | None
    file: str | None
    line: int | None
    message: str | None
    failures: int
    first_seen: str
    last_seen: str
    example_run: int
    example_entry: str
    example_path: list[str]  # the last visits of its shortest failed run
    example_omitted: int  # visits before those


@dataclass(frozen=True)
class CallCount:
    caller: str
    callee: str
    count: int


@dataclass(frozen=True)
class Transition:
    """A first-order move, given that the visit survives. None stands for a run's start, or its success."""

    source: str | None
    target: str | None
    probability: float


@dataclass(frozen=True)
class Entry:
    name: str
    runs: int
    failed_runs: int


@dataclass(frozen=True)
class ChainChoice:
    kind: str | None
    order: int | None
    states: int
    criterion: str | None  # None where the user chose
    candidates: list[Candidate]

    @property
    def chosen(self) -> Candidate | None:
        return next((one for one in self.candidates if (one.kind, one.order) == (self.kind, self.order)), None)


@dataclass(frozen=True)
class Scope:
    """What the report covers."""

    programs: list[str]
    by: str
    label: str | None
    release: str | None
    first_run: str | None
    last_run: str | None


@dataclass(frozen=True)
class Report:
    runs: int
    failed_runs: int
    incomplete_runs: int
    lost_events: int
    observed: Estimate
    reliability: Estimate
    ranked_by: str  # "gain", or "exposure" when no run failed
    chain: ChainChoice
    components: list[Component]
    calls: list[CallCount]
    transitions: list[Transition]
    entries: list[Entry]
    defects: list[Defect]
    scope: Scope
    warnings: list[str]

    def to_json(self) -> str:
        return json.dumps(self, default=_as_object, indent=2, allow_nan=False)


def _as_object(value: object) -> dict[str, Any]:
    if not is_dataclass(value):
        raise TypeError(f"{type(value).__name__} has no JSON form")
    return {field.name: getattr(value, field.name) for field in fields(value)}
