"""The states of a design's chain."""

from dataclasses import dataclass, field

from .nodes import Node

END, MAX_STATES = -1, 300_000
Row = dict[int, float]  # by state, or END


@dataclass
class State:
    part: str
    origin: Node  # which an error names
    next: Row = field(default_factory=dict)
    on_failure: Row = field(default_factory=dict)
    if_spared: Row | None = None
    risk: float = 1.0
    time: float | None = None
    is_gate: bool = False  # it is a hand-over, between two visits


class States(list[State]):
    def add(self, state: State) -> int:
        if len(self) == MAX_STATES:
            raise state.origin.error(f"takes the design past {MAX_STATES:,} states. Simplify it.")
        self.append(state)
        return len(self) - 1
