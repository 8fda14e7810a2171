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

Floats = NDArray[np.float64]
Symbols = NDArray[np.signedinteger[Any]]

START, SUCCESS, FAILURE = 0, 1, 2  # START pads the beginning of a run
FIRST_SYMBOL = 3
GROUPS = 256
FOLDS = 4
MAX_ORDER = 32

_SLICE = 500_000
_MOST_CELLS, _FEWEST_GROUPS = 12_000_000, 16
# A gram is known by a 64-bit hash. Among a million grams, two collide once in 30 million analyses.
_FACTORS = np.random.default_rng(1).integers(0, 2**64, MAX_ORDER + 1, np.uint64) | np.uint64(1)


def keys_of(grams: Symbols) -> NDArray[np.uint64]:
    keys = np.zeros(len(grams), np.uint64)
    for lag in range(grams.shape[1]):
        keys += grams[:, -1 - lag].astype(np.uint64) * _FACTORS[lag]
    return keys


def distinct(keys: NDArray[np.uint64]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """One index for each distinct hash, in their order, and each hash's number among the distinct ones."""
    # Sorting values is five times faster than sorting indices, so the index rides in the hash's low bits.
    low_bits = np.uint64((1 << len(keys).bit_length()) - 1)
    packed = keys & ~low_bits | np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    order = (packed & low_bits).view(np.intp)
    ordered = keys[order]
    if (ordered[1:] < ordered[:-1]).any():  # two hashes differ only in those bits
        fix = np.argsort(ordered, kind="stable")
        order, ordered = order[fix], ordered[fix]
    first = np.ones(len(keys), bool)
    first[1:] = ordered[1:] != ordered[:-1]
    numbers = np.empty(len(keys), np.intp)
    numbers[order] = np.cumsum(first) - 1
    return order[first], numbers


def assign_groups(runs: int, seed: int) -> Indices:
    """Groups as equal as can be, and in no pattern that a periodic workload could match."""
    return (np.random.default_rng(seed).permutation(runs) % GROUPS).astype(np.int32)


@dataclass
class Grams:
    symbols: Symbols  # a row for each distinct move: the symbols before it, oldest first, then its own
    counts: Floats  # moves by groups

    @property
    def order(self) -> int:
        return int(self.symbols.shape[1]) - 1

    def pooled(self, groups: int) -> "Grams":
        return Grams(self.symbols, self.counts.reshape(len(self.counts), -1, groups).sum(axis=1))

    def at_order(self, order: int) -> "Grams":
        """The same counts with a shorter memory, in the order of their hashes."""
        symbols = self.symbols[:, self.order - order :]
        examples, numbers = distinct(keys_of(symbols))
        adding = sparse.csc_array((np.ones(len(numbers)), numbers, np.arange(len(numbers) + 1)))
        return Grams(symbols[examples], adding @ self.counts)


class GramCounter:
    """Counts at one order, in bounded memory.

    As the distinct moves grow in number it pools the groups, and past `most` of them it lowers the order.
    """

    def __init__(self, order: int, most: int) -> None:
        self._most = most
        self._reset(Grams(np.zeros((0, order + 1), np.int32), np.zeros((0, GROUPS))))

    def _reset(self, grams: Grams) -> None:
        self._order = grams.order
        self._symbols, self._counts = [grams.symbols], grams.counts  # the counts may have spare rows
        self._keys, self._rows = keys_of(grams.symbols), np.arange(len(grams.symbols))

    def add(self, symbols: Symbols, ends: Indices, group: Indices, weight: Floats) -> None:
        """`symbols` holds runs end to end, each closed by its outcome at `ends`."""
        run = np.repeat(np.arange(len(ends), dtype=np.int32), np.diff(ends, prepend=-1))
        starts = np.concatenate([[0], ends[:-1] + 1])
        for low in range(0, len(symbols), _SLICE):
            runs = run[low : low + _SLICE]
            age = np.arange(low, low + len(runs)) - starts[runs]
            grams = np.zeros((len(runs), self._order + 1), symbols.dtype, order="F")
            for lag in range(self._order + 1):
                skip = min(max(lag - low, 0), len(runs))
                np.multiply(
                    symbols[low + skip - lag :][: len(runs) - skip], age[skip:] >= lag, out=grams[skip:, -1 - lag]
                )
            rows = self._rows_of(grams)
            groups = self._counts.shape[1]
            np.add.at(self._counts.reshape(-1), rows * groups + (group[runs] & groups - 1), weight[runs])
            while len(self._keys) > self._most and self._order > 1:
                self._reset(self._so_far().at_order(self._order - 1))

    def result(self) -> Grams:
        return self._so_far().at_order(self._order)

    def _so_far(self) -> Grams:
        return Grams(np.concatenate(self._symbols), self._counts[: len(self._keys)])

    def _rows_of(self, grams: Symbols) -> NDArray[np.intp]:
        keys = keys_of(grams)
        examples, numbers = distinct(keys)
        keys, known = keys[examples], len(self._keys)
        places = np.searchsorted(self._keys, keys)
        new = self._keys.take(places, mode="clip") != keys if known else np.ones(len(keys), bool)
        rows = known + np.cumsum(new) - 1
        rows[~new] = self._rows[places[~new]]
        if new.any():
            self._keys = np.insert(self._keys, places[new], keys[new])
            self._rows = np.insert(self._rows, places[new], rows[new])
            self._symbols.append(grams[examples[new]])
        if len(self._keys) > len(self._counts):
            size, groups = 3 * len(self._keys) // 2, self._counts.shape[1]
            while size * groups > _MOST_CELLS and groups > _FEWEST_GROUPS:
                groups //= 2
            counts = np.zeros((size, groups))
            for first in range(0, self._counts.shape[1], groups):
                counts[:known] += self._counts[:known, first : first + groups]
            self._counts = counts
        return np.asarray(rows[numbers])
