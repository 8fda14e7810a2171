"""A fitted chain of any kind, as the first-order chain on the states that were seen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .forest import Integers
from .grams import FAILURE, FIRST_SYMBOL, START, SUCCESS, Floats, Grams, Symbols, distinct, keys_of
from .stack import Stacks

TO_SUCCESS, TO_FAILURE = -1, -2


@dataclass
class Chain:
    kind: str  # "order" or "stack"
    order: int | None
    start: int  # the state before a run's first visit
    owner: Integers  # each state's component, as a symbol; START for the start
    choices: Integers  # for each state, how many moves the first-order graph allows
    # These have an entry for each move that was seen:
    source: Integers
    target: Integers  # a state, TO_SUCCESS or TO_FAILURE
    outcome: Integers  # what an observer of components sees: the next component's symbol, or the run's outcome
    counts: Floats  # by group of runs

    @property
    def states(self) -> int:
        return len(self.owner)

    @cached_property
    def totals(self) -> Floats:
        return np.asarray(self.counts.sum(axis=1))


def of_order(grams: Grams, first_order: Grams) -> Chain:
    examples, source, target = _number_states(grams.symbols)
    owner = grams.symbols[examples, -2]
    choices = np.bincount(first_order.symbols[:, 0])[owner]
    return Chain(
        "order",
        grams.order,
        int(np.argmax(owner == START)),
        owner,
        choices,
        source,
        target,
        grams.symbols[:, -1],
        grams.counts,
    )


def of_stacks(grams: Grams, stacks: Stacks, symbol_of_function: Integers) -> Chain:
    examples, source, target = _number_states(grams.symbols)
    before, after = grams.symbols.T

    def component(symbols: Symbols) -> Integers:
        return np.where(symbols >= FIRST_SYMBOL, symbol_of_function[stacks.function_of(symbols)], symbols)

    # What a function can do: call the components that it was seen to call, return, or fail.
    owner, outcome, function = component(before[examples]), component(after), stacks.function_of(before) + 1
    action = np.where(stacks.is_entry(after) | (after == FAILURE), outcome, SUCCESS)
    seen, _ = distinct(keys_of(np.column_stack([function, action])))
    choices = np.bincount(function[seen])[function[examples]]
    return Chain("stack", None, int(np.argmax(owner == START)), owner, choices, source, target, outcome, grams.counts)


def _number_states(grams: Symbols) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """A move out of each state, and each move's source and target."""
    keys = keys_of(grams[:, :-1])
    examples, source = distinct(keys)
    target = np.searchsorted(keys[examples], keys_of(grams[:, 1:]))
    target[grams[:, -1] == SUCCESS] = TO_SUCCESS
    target[grams[:, -1] == FAILURE] = TO_FAILURE
    return examples, source, target
