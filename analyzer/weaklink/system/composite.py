"""The composite (Cheung) model: a visit fails, or control moves on, until the run fails or succeeds."""

from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from ..chain.fitted import TO_FAILURE, TO_SUCCESS, Chain
from ..chain.grams import Floats
from .solver import Solver

Mask = NDArray[np.bool_]


class Outlook:
    """The chain's behaviour under one set of failure probabilities."""

    def __init__(self, model: "Composite", failure: Floats, *, roughly: bool = False) -> None:
        self._model = model
        self._failure = failure
        self._solve = partial(model.solver.solve, model.failure - failure, roughly=roughly)

    @cached_property
    def visits(self) -> Floats:
        """Expected visits to each state in one run."""
        beginning = (np.arange(len(self._failure)) == self._model.start).astype(float)
        return np.maximum(self._solve(beginning, transposed=True), 0)

    @cached_property
    def doom(self) -> Floats:
        """The chance of failing, from each state on. It is solved for itself: 1 - R would lose an answer of 1e-10."""
        return np.clip(self._solve(self._failure), 0, 1)

    @cached_property
    def doom_after(self) -> Floats:
        """The same, for a run that a fix saves at that state."""
        return np.asarray(self._model.rescued @ self.doom)


class Composite:
    """`moves` go between states, given that the visit survives; what a row lacks of 1 is success.

    `failure` is the chance that a visit to each state fails. Runs that a fix saves move by `rescued`, or
    else as survivors do.
    """

    def __init__(
        self,
        moves: sparse.csr_array,
        failure: Floats,
        start: int,
        rescued: sparse.csr_array | None = None,
        *,
        like_a_tree: bool = False,
    ) -> None:
        self.moves = moves
        self.failure = failure
        self.start = start
        self.rescued = moves if rescued is None else rescued
        self.solver = Solver(
            sparse.csr_array(sparse.diags_array(1 - failure) @ moves), self.rescued, like_a_tree=like_a_tree
        )
        self.today = Outlook(self, failure)

    @property
    def unreliability(self) -> float:
        return float(self.today.doom[self.start])

    def visits(self) -> Floats:
        """Expected visits to each state in a run that no failure cuts short."""
        return Outlook(self, np.zeros_like(self.failure)).visits

    def sensitivities(self) -> Floats:
        """How fast system reliability rises with each state's."""
        return self.today.visits * (1 - self.today.doom_after)

    def fix(self, states: Mask) -> tuple[float, Outlook]:
        """The exact gain if some states never failed, and the chain's behaviour then.

        The gain is the share of runs that fail there today and would go on to succeed. Summing that needs
        no subtraction of two nearly equal reliabilities.
        """
        fixed = Outlook(self, np.where(states, 0, self.failure), roughly=True)
        gain = (self.today.visits * self.failure * (1 - fixed.doom_after))[states].sum()
        return min(max(float(gain), 0), 1), fixed


class FittedComposite(Composite):
    """Estimated from counts, so it also knows how its answers vary with them."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        size, source, target, totals = chain.states, chain.source, chain.target, chain.totals
        self._failing = target == TO_FAILURE
        self._seen = np.bincount(source, totals, size)
        self._survived = np.bincount(source, totals * ~self._failing, size)
        # A last column stands for success, until the moves are complete.
        on = ~self._failing
        columns = np.where(target == TO_SUCCESS, size, target)[on]
        moves = sparse.csr_array(
            (totals[on] / self._survived[source[on]], (source[on], columns)), shape=(size, size + 1)
        )
        failure = np.bincount(source, totals * self._failing, size) / self._seen
        self.guessed, rescued = _complete(moves, failure, chain.start)
        super().__init__(moves[:, :size], failure, chain.start, rescued[:, :size], like_a_tree=chain.kind == "stack")

    def influence(self, outlook: Outlook, fixed: Mask) -> Floats:
        """How much each group of runs adds to the chance of failure, to first order (the delta method)."""
        source, target = self._chain.source, self._chain.target
        # In a fixed state a failure counts as a run saved. Its moves rest on the survivors alone, or are guessed.
        on_failure = np.where(fixed, outlook.doom_after, 1)[source] * self._failing
        doom_next = np.where(target >= 0, outlook.doom[np.maximum(target, 0)], on_failure)
        per_count = (doom_next - outlook.doom[source]) * outlook.visits[source]
        per_count /= np.where(fixed & ~self.guessed, self._survived, self._seen)[source]
        return np.asarray(per_count @ self._chain.counts)


def _complete(moves: sparse.csr_array, failure: Floats, start: int) -> tuple[Mask, sparse.csr_array]:
    """Say where a run would go after a fix, in the states where no run was seen to get on.

    Often the way into such a state was already the failure, as when a helper builds the exception or the
    broken branch is taken. So the run goes back to the last state before it from which success is
    possible, and makes one of that state's other moves. If that is the start, it simply succeeds.
    """
    size = len(failure)
    graph = sparse.vstack([moves, sparse.csr_array((1, size + 1))], format="csr")
    hopeful = _reaching(graph, np.arange(size + 1) == size)
    if hopeful.all():
        return np.zeros(size, bool), moves
    dead_end = np.diff(graph.indptr) == 0
    guessed = ((dead_end | ~_reaching(graph, dead_end))[:size]) & (failure > 0)  # the second: loops with no way out

    _, before = csgraph.breadth_first_order(graph, start)
    last_hope = np.where(hopeful | (before < 0), np.arange(size + 1), before)
    while not np.array_equal(earlier := last_hope[last_hope], last_hope):
        last_hope = earlier
    rows = np.flatnonzero(guessed)
    models = np.where(last_hope[rows] == start, size, last_hope[rows])
    onward = sparse.vstack([moves, sparse.csr_array(([1.0], ([0], [size])), shape=(1, size + 1))], format="csr")
    onward = onward[models] @ sparse.diags_array(hopeful.astype(float))
    placing = sparse.csr_array((1 / onward.sum(axis=1), (rows, np.arange(len(rows)))), shape=(size, len(rows)))
    return guessed, sparse.csr_array(sparse.diags_array((~guessed).astype(float)) @ moves + placing @ onward)


def _reaching(graph: sparse.csr_array, goals: Mask) -> Mask:
    steps = csgraph.dijkstra(graph.T, indices=np.flatnonzero(goals), unweighted=True, min_only=True)
    return np.asarray(np.isfinite(steps))
