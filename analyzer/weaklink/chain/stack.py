"""The states of the call-stack chain: the stack of entered functions, and the callee that just returned."""

import numpy as np
from numpy.typing import NDArray

from .forest import NONE, Forest, Indices, Visits
from .grams import FIRST_SYMBOL, Symbols

_EMPTY = 0


class TooManyStacksError(Exception):
    pass


class Stacks:
    """Numbers the stacks that occur. Recursion is folded: entering a function that is on the stack already
    leads back to the stack as it was at that function."""

    def __init__(self, functions: int, most: int) -> None:
        self._functions = functions
        self._most = most
        self._below = [_EMPTY]
        self._top = [0]  # function 0 stands for a visit with no call
        self._entering: dict[int, int] = {}

    def symbols(self, forest: Forest, visits: Visits) -> NDArray[np.int64]:
        """A symbol for each visit. The places for outcomes are left to the caller."""
        stack = np.zeros(len(forest.parent) + 1, np.int64)  # the last entry serves NONE
        for level in forest.levels:
            steps, numbers = np.unique(
                stack[forest.parent[level]] * self._functions + forest.function[level], return_inverse=True
            )
            stack[level] = np.array([self._enter(step) for step in steps.tolist()], np.int64)[numbers]
        stack *= self._functions
        symbols: NDArray[np.int64] = stack[visits.call]
        symbols += np.insert(forest.function, len(forest.function), 0)[visits.returned]
        symbols += FIRST_SYMBOL
        return symbols

    def function_of(self, symbols: Symbols) -> Indices:
        """The function on top of each symbol's stack, or NONE for START and the outcomes."""
        stacks = np.maximum(symbols - FIRST_SYMBOL, 0) // self._functions
        return np.where(symbols >= FIRST_SYMBOL, np.array(self._top, np.int32)[stacks], NONE).astype(np.int32)

    def is_entry(self, symbols: Symbols) -> NDArray[np.bool_]:
        """Whether each symbol is the first visit of a call, and not a return or an outcome."""
        return np.asarray((symbols >= FIRST_SYMBOL) & ((symbols - FIRST_SYMBOL) % self._functions == 0))

    def _enter(self, step: int) -> int:
        if step not in self._entering:
            below, function = divmod(step, self._functions)
            found = below
            while found != _EMPTY and self._top[found] != function:
                found = self._below[found]
            if found == _EMPTY:
                found = len(self._top)
                if found > self._most:
                    raise TooManyStacksError
                self._below.append(below)
                self._top.append(function)
            self._entering[step] = found
        return self._entering[step]
