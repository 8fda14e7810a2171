"""One pass over a recording's calls, which gathers every count that a report needs."""

from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse

from weaklink_agent._components import component_of

from ..chain.forest import NONE, Forest, Indices, Integers, Visits, visits_of
from ..chain.grams import FAILURE, FIRST_SYMBOL, GROUPS, SUCCESS, Floats, GramCounter, Symbols, assign_groups
from ..chain.stack import Stacks, TooManyStacksError
from ..store.queries import Batch, Function

UNATTRIBUTED = "(unattributed)"
MAX_MOVES = 1_000_000  # a chain with more distinct moves than this is not tried
MAX_STACKS = 200_000
EXAMPLE_VISITS = 40


class Census:
    """Arrays by component are indexed by its symbol, so their first entries are unused."""

    def __init__(self, functions: list[Function], by: str, max_order: int, example_runs: Collection[int]) -> None:
        # Function 0 stands for a visit with no call, which only an unattributed failure makes.
        of_function = [UNATTRIBUTED, *(component_of(by, f.package, f.module, f.qualname) for f in functions)]
        self.names = [""] * FIRST_SYMBOL + sorted(set(of_function))
        symbols = {name: symbol for symbol, name in enumerate(self.names)}
        self.symbol_of_function: Indices = np.array([symbols[name] for name in of_function], np.int32)
        self.unattributed = symbols[UNATTRIBUTED]

        size = len(self.names)
        self.calls, self.own_ns, self.contained = np.zeros((3, size))
        self.calls_between = sparse.csr_array((size, size))
        self.calls_of_function = np.zeros(len(of_function))
        self.components = GramCounter(max_order, MAX_MOVES)
        self.stacks: Stacks | None = Stacks(len(of_function), MAX_STACKS)
        self.stack_moves = GramCounter(1, MAX_MOVES)
        self.examples: dict[int, tuple[list[str], int]] = {}  # run -> its last visits, and how many came before
        self._example_runs = np.array(sorted(example_runs), np.int64)
        self._runs = 0
        self._weight = self._squared_weight = 0.0

    @property
    def evidence(self) -> float:
        """What a counted run is worth, by Kish's effective sample size. It is 1 without sampling."""
        return self._weight / self._squared_weight

    def add(self, batch: Batch) -> None:
        runs, weight = batch.runs, batch.runs["weight"]
        group = (assign_groups(len(weight), self._runs) + self._runs) % GROUPS
        self._runs += len(weight)
        self._weight += weight.sum()
        self._squared_weight += weight @ weight

        forest, origin = self._take_calls(batch)
        visits = visits_of(forest, origin, runs["failed"] & (origin == NONE))
        outcome = np.where(runs["failed"], FAILURE, SUCCESS)
        symbols: Symbols = self.symbol_of_function[np.append(forest.function, np.int32(0))][visits.call]
        symbols[visits.ends] = outcome
        self._take_examples(runs["run_id"], symbols, visits)
        with ThreadPoolExecutor(1) as other_core:
            counting = other_core.submit(self.components.add, symbols, visits.ends, group, weight)
            try:
                if self.stacks:
                    symbols = self.stacks.symbols(forest, visits)
                    symbols[visits.ends] = outcome
                    self.stack_moves.add(symbols, visits.ends, group, weight)
            except TooManyStacksError:
                self.stacks = None
            counting.result()

    def _take_calls(self, batch: Batch) -> tuple[Forest, Indices]:
        """Count calls, time and contained exceptions. Returns the calls up to each failure, and each run's origin."""
        runs, calls, weight = batch.runs, batch.calls, batch.runs["weight"]
        # Calls are numbered by start within their run, which gives each its place without sorting.
        sizes = np.zeros(len(weight), np.uint32)
        np.maximum.at(sizes, calls["run"], calls["seq"])
        offset = (np.cumsum(sizes) - sizes).astype(np.int32) - 1

        def place_of(run: Integers, seq: Integers) -> Indices:
            return np.where((seq > 0) & (seq <= sizes[run]), offset[run] + seq.astype(np.int32), np.int32(NONE))

        run, callee = calls.pop("run"), calls.pop("callee")
        self.own_ns += self._by_component(self.symbol_of_function[callee], calls.pop("own_ns") * weight[run])
        place = place_of(run, calls.pop("seq"))
        parent, function = np.full(sizes.sum(), NONE, np.int32), np.zeros(sizes.sum(), np.int32)
        parent[place], function[place] = place_of(run, calls.pop("parent")), callee
        del run, callee, place
        recorded = Forest(len(weight), np.repeat(np.arange(len(weight), dtype=np.int32), sizes), parent, function)

        # At a coarser level than the recording's, some calls are within one component, and so no calls at all.
        component = np.append(self.symbol_of_function[function], np.int32(0))
        crossing = (component[:-1] != component[parent]) & (function != 0)
        self._count_calls(recorded, crossing, component, weight)

        contained = batch.contained
        left = crossing[place_of(contained["run"], contained["seq"])]
        origins = np.unique(place_of(contained["run"][left], contained["origin"][left]))
        self.contained += self._by_component(component[origins], weight[recorded.run[origins]])

        cut = np.where(runs["origin"] > 0, offset + runs["cut"], len(parent))
        forest, moved = recorded.pruned(
            crossing & (np.arange(len(parent), dtype=np.int32) < cut.astype(np.int32)[recorded.run])
        )
        return forest, np.append(moved, np.int32(NONE))[place_of(np.arange(len(weight)), runs["origin"])]

    def _count_calls(self, forest: Forest, crossing: np.ndarray, component: Indices, weight: Floats) -> None:
        weights = weight[forest.run] * crossing
        self.calls += self._by_component(component[:-1], weights)
        self.calls_of_function += np.bincount(forest.function, weights, len(self.calls_of_function))
        size = len(self.names)
        caller, callee = component[forest.parent], component[:-1]
        if size * size <= len(weights):
            self.calls_between += sparse.csr_array(
                np.bincount(caller * size + callee, weights, size * size).reshape(size, size)
            )
        else:
            self.calls_between += sparse.coo_array((weights, (caller, callee)), shape=(size, size)).tocsr()

    def _by_component(self, symbols: Integers, weights: Floats) -> Floats:
        return np.asarray(np.bincount(symbols, weights, len(self.names)), float)

    def _take_examples(self, run_ids: Integers, symbols: Symbols, visits: Visits) -> None:
        for run in np.flatnonzero(np.isin(run_ids, self._example_runs)):
            path = symbols[visits.ends[run - 1] + 1 if run else 0 : visits.ends[run]]
            shown = [self.names[symbol] for symbol in path[-EXAMPLE_VISITS:]]
            self.examples[int(run_ids[run])] = shown, len(path) - len(shown)
