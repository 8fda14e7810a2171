"""Turns a sequence diagram into states: one for each visit that it shows.

A message begins a visit to its receiver. If its sender is not where control was, control first returns there.
"""

from collections import defaultdict
from collections.abc import Collection

from . import diagrams, guards
from .diagrams import Branch, DiagramError, Fragment, Message
from .nodes import Node, closest, summed
from .parts import Parts
from .states import END, Row, State, States

_USUAL_ROUNDS, _MOST_STEPS = 2.0, 1_000_000
_ALWAYS_UNROLLED, _MOST_UNROLLED = 20, 2000  # a loop's rounds; and of a longer loop, the size of all its rounds
_FRAGMENT_SIZE = 10  # in messages. Each round that can be skipped adds a way into all the later ones

# Where control may be between two steps: a state or a junction, and the component there. With each is the chance of
# coming here from it. Junctions are numbered below END, and removed once the diagram is read.
Frontier = dict[tuple[int, str | None], float]


def unfold(node: Node, parts: Parts, actors: Collection[str], states: States) -> Row:
    """Adds the states, and returns the row by which they are entered."""
    try:
        return _Unfolding(node, diagrams.parse(node.text()), parts, actors, states).entry
    except DiagramError as error:
        raise Node(None, f"{node.key},", node.reading).error(f"{error}.") from None


class _Unfolding:
    def __init__(
        self, node: Node, diagram: diagrams.Diagram, parts: Parts, actors: Collection[str], states: States
    ) -> None:
        self._node, self._diagram, self._parts, self._actors, self._states = node, diagram, parts, actors, states
        self._junctions: dict[int, Row] = {}
        self._breaks: list[Frontier] | None = None  # what leaves the innermost loop early
        self._copies = 1.0  # that the loops around make of the present step
        self._steps_taken, first = 0, len(states)
        node.reading.warnings += [f"{node.key}, line {line}: {what}." for line, what in diagram.left_out]
        beginning = self._junction()
        self._lead(self._steps(diagram.steps, {(beginning, None): 1.0}), END)
        if len(states) == first:
            raise node.error("has no message to a component. It needs lines such as `user -> api: request`.")
        for state in states[first:]:
            state.next = self._direct(state.next)
        self.entry = self._direct({beginning: 1.0})

    def _junction(self) -> int:
        self._junctions[number := END - 1 - len(self._junctions)] = {}
        return number

    def _lead(self, frontier: Frontier, target: int) -> None:
        for (source, _), chance in frontier.items():
            row = self._junctions[source] if source < END else self._states[source].next
            row[target] = row.get(target, 0) + chance

    def _direct(self, row: Row) -> Row:
        """A round that visits nothing leads back to its junction, so this converges and does not end."""
        while sum(chance for target, chance in row.items() if target < END) > 1e-15:
            row = summed(
                (onward, chance * further)
                for target, chance in row.items()
                for onward, further in (self._leaving(target) if target < END else {target: 1.0}).items()
            )
            self._spend(self._diagram.steps[0])
        return {target: chance for target, chance in row.items() if target >= END}

    def _leaving(self, junction: int) -> Row:
        row = self._junctions[junction]
        return {target: chance / (1 - row.get(junction, 0)) for target, chance in row.items() if target != junction}

    def _spend(self, step: Message | Fragment) -> None:
        self._steps_taken += 1
        if self._steps_taken > _MOST_STEPS:
            line = step.line if isinstance(step, Message) else step.branches[0].line
            raise DiagramError(line, f"its loops unfold into over {_MOST_STEPS:,} steps. Nest fewer of them")

    def _steps(self, steps: list[Message | Fragment], frontier: Frontier) -> Frontier:
        for step in steps:
            self._spend(step)
            if frontier:
                frontier = (
                    self._message(step, frontier) if isinstance(step, Message) else self._fragment(step, frontier)
                )
        return frontier

    def _component(self, name: str, line: int) -> str | None:
        names = [name, self._diagram.titles.get(name, name)]
        if found := next(filter(None, (closest(one, self._parts.nodes) for one in names)), None):
            return found
        if not name or name in self._diagram.actors or any(closest(one, self._actors) for one in names):
            return None
        return self._at(line).one_of(self._parts.nodes, "component or actor", name)

    def _message(self, message: Message, frontier: Frontier) -> Frontier:
        sender, receiver = (self._component(name, message.line) for name in (message.sender, message.receiver))
        if elsewhere := {place: chance for place, chance in frontier.items() if sender and place[1] != sender}:
            frontier = {place: chance for place, chance in frontier.items() if place not in elsewhere}
            frontier |= self._visit(elsewhere, sender, None)
        written = guards.time_in(message.text)
        time = self._at(message.line, written).time() if written else None
        if receiver != sender or not receiver:
            return self._visit(frontier, receiver, time)
        (source, _), chance = next(iter(frontier.items()))
        if time is not None and len(frontier) == chance == 1 and source >= 0:  # it is more work in the same visit
            self._states[source].time = (self._states[source].time or 0) + time
        elif time is not None:
            return self._visit(frontier, receiver, time)
        return frontier

    def _at(self, line: int, value: str | None = None) -> Node:
        return Node(value, f"{self._node.key}, line {line},", self._node.reading)

    def _visit(self, frontier: Frontier, component: str | None, time: float | None) -> Frontier:
        target = self._states.add(State(component, self._node, time=time)) if component else self._junction()
        self._lead(frontier, target)
        return {(target, component): 1.0}

    def _fragment(self, fragment: Fragment, frontier: Frontier) -> Frontier:
        first = fragment.branches[0]
        if fragment.kind == "loop":
            outer = self._breaks, self._copies
            broken = self._breaks = list[Frontier]()
            end = self._loop(first, [step for branch in fragment.branches for step in branch.steps], frontier)
            self._breaks, self._copies = outer
            return _together([end, *broken])
        if fragment.kind == "par" or (len(fragment.branches) == 1 and fragment.kind not in ("alt", "opt", "break")):
            # Parallel branches must all succeed, as if they ran in turn.
            return self._steps([step for branch in fragment.branches for step in branch.steps], frontier)
        branches = fragment.branches + [Branch(first.line, "")] * (len(fragment.branches) == 1)
        if fragment.kind == "critical":  # its body always runs, and then perhaps one of its options
            frontier, branches = self._steps(first.steps, frontier), [Branch(first.line, ""), *branches[1:]]
        ends = [
            self._steps(branch.steps, _times(frontier, chance))
            for branch, chance in zip(branches, self._chances(fragment.kind, branches), strict=True)
        ]
        if fragment.kind == "break" and self._breaks is not None:
            self._breaks.append(ends.pop(0))
        elif fragment.kind == "break":
            self._lead(ends.pop(0), END)
        return _together(ends)

    def _chances(self, kind: str, branches: list[Branch]) -> list[float]:
        found = [self._at(branch.line, guards.chance_in(branch.guard)) for branch in branches]
        given = [float(one.chance()) if one.value else None for one in found]
        total, missing = sum(one or 0 for one in given), given.count(None)
        if total > 1.011 or (not missing and total < 0.989):
            raise DiagramError(branches[0].line, f"the chances of this {kind} add up to {total:.0%}. Make them 100%")
        if missing > 1:
            self._warn(
                branches[0],
                f"this {kind} lacks chances, so its branches are taken as equally likely",
                f"{'option' if kind == 'critical' else kind} (30%)",
            )
        rest = max(1 - total, 0) / max(missing, 1)
        return [(rest if one is None else one) / (total + rest * missing) for one in given]

    def _loop(self, branch: Branch, steps: list[Message | Fragment], frontier: Frontier) -> Frontier:
        found = guards.rounds_in(branch.guard)
        if not found:
            self._warn(
                branch,
                f"this loop has no count, so it is taken to run {_USUAL_ROUNDS:g} times on average",
                "loop 3 times",
            )
        low, high = found or (_USUAL_ROUNDS, _USUAL_ROUNDS)
        if not low <= high <= 1e9:
            raise DiagramError(branch.line, "a loop's count must be in rising order, and at most a billion")
        ends = []
        is_counted = bool(found) and low.is_integer() and high.is_integer()
        if is_counted and (high <= _ALWAYS_UNROLLED or high * self._copies * _size(steps) <= _MOST_UNROLLED):
            self._copies *= high
            for done in range(int(high)):  # each count is as likely
                stopping = (done >= low) / (high - done + 1)
                ends.append(_times(frontier, stopping))
                frontier = self._steps(steps, _times(frontier, 1 - stopping))
            return _together([*ends, frontier])
        mean = (low + high) / 2  # geometric: after each round, another with the same chance
        if is_counted:
            self._node.reading.warnings.append(
                f"{self._node.key}, line {branch.line}: this loop is too long to unfold, so it is taken to run "
                f"{mean:,.10g} times on average. That flatters its reliability, unless it seldom fails."
            )
        again = max(1 - 1 / mean, 0) if mean else 0
        ends, junctions = [_times(frontier, 1 - min(mean, 1))], dict[str | None, int]()
        frontier = self._steps(steps, _times(frontier, min(mean, 1)))
        while frontier:
            ends.append(_times(frontier, 1 - again))
            new: Frontier = {}
            for (source, component), chance in _times(frontier, again).items():
                if component not in junctions:
                    junctions[component] = self._junction()
                    new[junctions[component], component] = 1.0
                self._lead({(source, component): chance}, junctions[component])
            frontier = self._steps(steps, new)
        return _together(ends)

    def _warn(self, branch: Branch, problem: str, example: str) -> None:
        self._node.reading.warnings.append(
            f"{self._node.key}, line {branch.line}: {problem}. Say so as in `{example}`."
        )


def _size(steps: list[Message | Fragment]) -> float:
    """Of one pass, counting each loop within as one round."""
    return sum(
        1 if isinstance(step, Message) else _FRAGMENT_SIZE + sum(_size(branch.steps) for branch in step.branches)
        for step in steps
    )


def _times(frontier: Frontier, chance: float) -> Frontier:
    return {place: chance * own for place, own in frontier.items() if chance > 0}


def _together(frontiers: list[Frontier]) -> Frontier:
    total: Frontier = defaultdict(float)
    for frontier in frontiers:
        for place, chance in frontier.items():
            total[place] += chance
    return dict(total)
