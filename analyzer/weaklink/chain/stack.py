"""The two call-stack chains. A state is the stack of entered functions, and the callee that just returned.

A frame also says which attempt it is, if the calls of that function just before it raised, and a return says
whether the callee raised. So retries and fallbacks have states of their own. In the counted chain a frame
says, too, how often its caller has already called that function and caught an exception, and recursion is folded
later. That tells the rounds of a loop, and the uses of a shared helper, apart.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .fitted import Chain, number_states
from .forest import NONE, Forest, Indices, Integers, Visits, ranks_within
from .grams import FAILURE, FIRST_SYMBOL, START, SUCCESS, Floats, GramCounter, Grams, Symbols, distinct, keys_of

ATTEMPTS, ROUNDS, RECOVERIES, RECURSIONS = 8, 16, 4, 6  # later ones are as the last
_MARKS = ATTEMPTS * ROUNDS * RECOVERIES
_EMPTY = 0
_ENOUGH_VISITS = 30  # to have seen what a function usually does at some place


class _TooLargeError(Exception):
    pass


class StackCounter:
    """Counts the moves of one such chain, and gives up if it grows too large."""

    def __init__(self, kind: str, functions: int, causes: int, most_stacks: int, most_moves: int) -> None:
        self.kind = kind
        self._most_stacks, self._most_moves = most_stacks, most_moves
        # A symbol's digits are the stack, the frame that returned, and what it raised. Odd bases hash better.
        self._frames, self._raisings = functions * _MARKS + 1, 2 * causes + 3
        self._returns = self._frames * self._raisings
        self.gave_up = self._returns * (most_stacks + 1) >= 2**63
        self._below, self._top = [_EMPTY], [0]  # function 0 stands for a visit with no call
        self._entering: dict[int, int] = {}
        self._moves = GramCounter(1, most_moves)

    def add(self, forest: Forest, visits: Visits, outcome: Symbols, roles: list[tuple[Indices, Floats]]) -> None:
        """Each role is a group and a weight for every run."""
        if self.gave_up:
            return
        frame = forest.function.astype(np.int64) * _MARKS + self._marks(forest)
        stack = np.zeros(len(frame) + 1, np.int64)  # the last entry serves NONE
        try:
            for level in forest.levels:
                steps, numbers = np.unique(
                    stack[forest.parent[level]] * self._frames + frame[level], return_inverse=True
                )
                stack[level] = np.array([self._enter(step) for step in steps.tolist()], np.int64)[numbers]
        except _TooLargeError:
            return self._give_up()
        symbols = (stack * self._returns + FIRST_SYMBOL)[visits.call]
        symbols += np.append(frame * self._raisings + forest.raised, 0)[visits.returned]
        symbols[visits.ends] = outcome
        for group, weight in roles:
            self._moves.add(symbols, visits.ends, group, weight)
        if len(self._moves) > self._most_moves:
            self._give_up()

    def parts(self) -> list[NDArray[Any]]:
        """What `merge` takes. It is empty after giving up."""
        moves = self._moves.result()
        return [] if self.gave_up else [np.array(self._below), np.array(self._top), moves.symbols, moves.counts]

    def merge(self, parts: list[NDArray[Any]]) -> None:
        if self.gave_up or not parts:
            return self._give_up()
        below, top, symbols, counts = parts
        ours = [_EMPTY]
        try:
            for under, frame in zip(below[1:].tolist(), top[1:].tolist(), strict=True):
                ours.append(self._enter(ours[under] * self._frames + frame))
        except _TooLargeError:
            return self._give_up()
        self._moves.merge(Grams(self._renumbered(symbols, np.array(ours)), counts))
        if len(self._moves) > self._most_moves:
            self._give_up()

    def chain(self, symbol_of_function: Integers) -> Chain:
        # Stacks were numbered as they came. Numbering them by content makes the chain the same in any order.
        contents = [0]
        for below, top in zip(self._below[1:], self._top[1:], strict=True):
            contents.append(hash((contents[below], top)))
        by_content = np.argsort(contents)
        moves = self._moves.result()
        moves = Grams(self._renumbered(moves.symbols, np.argsort(by_content)), moves.counts).at_order(1)

        examples, source, target = number_states(moves.symbols)
        is_visit = moves.symbols >= FIRST_SYMBOL
        stack, returned = np.divmod(np.maximum(moves.symbols - FIRST_SYMBOL, 0).astype(np.int64), self._returns)
        function = np.array(self._top)[by_content][stack] // _MARKS
        returned, raised = np.divmod(returned, self._raisings)
        component = np.where(
            is_visit, symbol_of_function[function], np.where(moves.symbols < 0, FAILURE, moves.symbols)
        )
        owner, outcome = component[examples, 0], component[:, 1]

        # What a function can do after a given callee: what it was seen to do then, on any stack.
        place = np.column_stack([component[:, 0], function[:, 0], returned[:, 0] // _MARKS, raised[:, 0] > 0])
        _, kin = distinct(keys_of(place))
        seen, _ = distinct(keys_of(np.column_stack([kin, np.where(returned[:, 1] > 0, SUCCESS, outcome)])))
        began_there = raised[:, 1] % 2 * (raised[:, 1] // 2)
        cause = np.where(is_visit[:, 1], began_there, np.maximum(-moves.symbols[:, 1], 0))
        action = np.where(is_visit[:, 1] & (returned[:, 1] == 0), function[:, 1] + 1, 0)
        _, spot = distinct(keys_of(np.column_stack([kin, returned[:, 0]])))  # the same, in one round
        return Chain(
            kind=self.kind,
            order=None,
            start=int(np.argmax(owner == START)),
            owner=owner,
            kin=kin[examples],
            choices=np.bincount(kin[seen])[kin[examples]],
            source=source,
            target=target,
            outcome=outcome,
            cause=cause,
            follows=_following(source, spot, function[:, 0], action, cause, moves.counts.sum(axis=1)),
            counts=moves.counts,
        )

    def _marks(self, forest: Forest) -> Integers:
        marks = np.zeros(len(forest.run), np.int64)
        if self.kind == "counted":
            calls = np.arange(len(marks))
        else:
            calls = np.flatnonzero(np.bincount(forest.run, forest.raised, forest.runs)[forest.run])
        caller = np.where(forest.parent[calls] == NONE, -1 - forest.run[calls], forest.parent[calls])
        pair = caller.astype(np.int64) << 32 | forest.function[calls]
        order = np.argsort(pair, kind="stable")
        calls, pair = calls[order], pair[order]
        returned = (forest.raised[calls] == 0).astype(np.int32)
        rounds = ranks_within(pair, returned)
        series = np.cumsum((np.diff(pair, prepend=0) != 0) | (np.diff(rounds, prepend=0) != 0))
        marks[calls] = np.minimum(ranks_within(series, 1 - returned), ATTEMPTS - 1)
        if self.kind == "counted":
            marks[calls] += ATTEMPTS * np.minimum(rounds, ROUNDS - 1)
        if not forest.raised.any():
            return marks
        calls = calls[np.argsort(pair >> 32 << 32 | calls)]  # siblings, in order
        callers, raised = pair >> 32, (forest.raised[calls] > 0).astype(np.int32)
        caught = ranks_within(callers, raised)
        if self.kind == "stack":  # only whether the call before it raised, as the one before a fallback does
            caught = np.roll(raised, 1) * (caught > 0)
        marks[calls] += ATTEMPTS * ROUNDS * np.minimum(caught, RECOVERIES - 1)
        return marks

    def _enter(self, step: int) -> int:
        """Entering a function that is on the stack too often already leads back to the stack as it was there."""
        if step not in self._entering:
            below, frame = divmod(step, self._frames)
            earlier, stack = [], below
            while stack != _EMPTY:
                if self._top[stack] // _MARKS == frame // _MARKS:
                    earlier.append(stack)
                stack = self._below[stack]
            if len(earlier) >= (RECURSIONS if self.kind == "counted" else 1):
                self._entering[step] = earlier[0]
            elif len(self._top) > self._most_stacks:
                raise _TooLargeError
            else:
                self._entering[step] = len(self._top)
                self._below.append(below)
                self._top.append(frame)
        return self._entering[step]

    def _renumbered(self, symbols: Symbols, numbers: Integers) -> Symbols:
        stack = np.maximum(symbols.astype(np.int64) - FIRST_SYMBOL, 0) // self._returns
        return np.asarray(symbols + np.where(symbols >= FIRST_SYMBOL, (numbers[stack] - stack) * self._returns, 0))

    def _give_up(self) -> None:
        self.gave_up = True
        self._moves, self._entering = GramCounter(1, 0), {}


def _following(
    source: Integers, spot: Integers, function: Integers, action: Integers, cause: Integers, counts: Floats
) -> NDArray[np.bool_]:
    """Which moves can follow the faults of their state. An action is the function that is called, or 0 to return.

    A fault in `if x: f()`, then `check()`, is met both on entry and after f. Only returning is seen after both, so
    that is what follows it: the call of f was passed by then. In general, it is what can follow everywhere.
    """

    def table(rows: Integers, columns: Integers, shape: tuple[int, int]) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape).astype(np.int32)

    calm, faulty = cause == 0, cause > 0
    if not faulty.any():
        return np.asarray(calm)
    site = np.unique(function[faulty].astype(np.int64) << 32 | cause[faulty], return_inverse=True)[1]
    states, spots, sites, actions = (int(numbers.max()) + 1 for numbers in (source, spot, site, action))
    well_known = (np.bincount(spot, counts * calm) >= _ENOUGH_VISITS)[spot[faulty]]
    met_in = table(site[well_known], spot[faulty][well_known], (sites, spots))
    possible, places = (met_in @ table(spot[calm], action[calm], (spots, actions))).tocoo(), met_in.sum(axis=1)
    everywhere = possible.data == places[possible.row]
    after_site = table(possible.row[everywhere], possible.col[everywhere], (sites, actions))
    follows = calm & ((table(source[faulty], site, (states, sites)) @ after_site)[source, action] > 0)
    unknown = np.bincount(source[faulty], places[site] == 0, states) > 0
    return np.asarray(follows | calm & (unknown | (np.bincount(source, follows) == 0))[source])
