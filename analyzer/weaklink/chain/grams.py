"""Counts of the moves in sequences of symbols: each symbol, with the few before it.

Counts are kept apart for random groups of runs. Whole runs are the independent unit, so the spread
between groups gives intervals and a held-out check, in memory that does not grow with the runs.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .forest import Indices

Symbols = NDArray[np.signedinteger[Any]]

START, SUCCESS, FAILURE = 0, 1, 2  # START pads the beginning of a run
FIRST_SYMBOL = 3
GROUPS = 256
MAX_ORDER = 32

_SLICE = 2_000_000
# A gram is known by a 64-bit hash. Among a million grams, two collide once in 30 million analyses.
_FACTORS = np.random.default_rng(1).integers(0, 2**64, MAX_ORDER + 1, np.uint64) | np.uint64(1)


def keys_of(grams: Symbols) -> NDArray[np.uint64]:
    keys = np.zeros(len(grams), np.uint64)
    for lag in range(grams.shape[1]):
        keys += grams[:, -1 - lag].astype(np.uint64) * _FACTORS[lag]
    return keys


def distinct(keys: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """One index for each distinct key, and each key's number among the distinct ones."""
    values, numbers = np.unique(keys, return_inverse=True)
    examples = np.empty(len(values), np.intp)
    examples[numbers] = np.arange(len(keys))
    return examples, numbers


def assign_groups(runs: int, seed: int) -> Indices:
    """Groups as equal as can be, and in no pattern that a periodic workload could match."""
    return (np.random.default_rng(seed).permutation(runs) % GROUPS).astype(np.int32)


@dataclass
class Grams:
    symbols: Symbols  # a row for each distinct move: the symbols before it, oldest first, then its own
    counts: sparse.csr_array  # moves by groups

    @property
    def order(self) -> int:
        return int(self.symbols.shape[1]) - 1

    @staticmethod
    def merged(parts: list["Grams"], order: int) -> "Grams":
        """Add up counts, remembering only `order` symbols."""
        symbols = np.concatenate([part.symbols[:, part.order - order :] for part in parts])
        examples, numbers = distinct(keys_of(symbols))
        adding = sparse.csr_array(
            (np.ones(len(numbers)), (numbers, np.arange(len(numbers)))), shape=(len(examples), len(numbers))
        )
        return Grams(symbols[examples], adding @ sparse.vstack([part.counts for part in parts], format="csr"))


class GramCounter:
    """Counts at one order. It lowers that order, down to 1, rather than hold more than `most` distinct moves."""

    def __init__(self, order: int, most: int) -> None:
        self.order = order
        self._most = most
        self._parts: list[Grams] = []

    def add(self, symbols: Symbols, ends: Indices, group: Indices, weight: NDArray[np.float64]) -> None:
        """`symbols` holds runs end to end, each closed by its outcome at `ends`."""
        run = np.repeat(np.arange(len(ends), dtype=np.int32), np.diff(ends, prepend=-1))
        starts = np.concatenate([[0], ends[:-1] + 1])
        for low in range(0, len(symbols), _SLICE):
            runs = run[low : low + _SLICE]
            places = np.arange(low, low + len(runs))
            age = places - starts[runs]
            grams = np.zeros((len(runs), self.order + 1), symbols.dtype, order="F")
            for lag in range(self.order + 1):
                skip = min(max(lag - low, 0), len(runs))
                np.multiply(
                    symbols[low + skip - lag :][: len(runs) - skip], age[skip:] >= lag, out=grams[skip:, -1 - lag]
                )
            examples, numbers = distinct(keys_of(grams))
            self._parts.append(Grams(grams[examples], _tabulate(numbers, len(examples), group[runs], weight[runs])))
            if sum(part.counts.nnz for part in self._parts[1:]) > max(self._parts[0].counts.nnz // 2, self._most // 2):
                self.result()

    def result(self) -> Grams:
        total = Grams.merged(self._parts, self.order)
        while len(total.symbols) > self._most and self.order > 1:
            self.order -= 1
            total = Grams.merged([total], self.order)
        self._parts = [total]
        return total


def _tabulate(moves: NDArray[np.intp], count: int, groups: Indices, weights: NDArray[np.float64]) -> sparse.csr_array:
    if count * GROUPS <= 4 * _SLICE:
        return sparse.csr_array(np.bincount(moves * GROUPS + groups, weights, count * GROUPS).reshape(count, GROUPS))
    return sparse.coo_array((weights, (moves.astype(np.int32), groups)), shape=(count, GROUPS)).tocsr()
