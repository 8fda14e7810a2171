"""The composite (Cheung) model: a visit fails, or control moves on, until the run fails or succeeds.

Some moves are *faults*: the visit raises an exception, which fails the run or is handled further out. A
what-if multiplies each fault's chance by a factor. A visit that is spared goes on as those that raise nothing do.
"""

from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from ..chain.fitted import TO_FAILURE, TO_SUCCESS, Chain
from ..chain.forest import Integers
from ..chain.grams import Floats
from .solver import Solver

Mask = NDArray[np.bool_]


class Composite:
    """`source`, `target`, `chance` and `raises` have an entry for each move. Factors have one for each of `faults`."""

    def __init__(
        self,
        states: int,
        start: int,
        source: Integers,
        target: Integers,
        chance: Floats,
        raises: Mask,
        *,
        follows: Mask | None = None,
        spared_moves: sparse.csr_array | None = None,
        like_a_tree: bool = False,
    ) -> None:
        """`follows` are the moves that a spared visit may make, where that is known. A design gives `spared_moves`."""
        self.states, self.start, self.like_a_tree = states, start, like_a_tree
        self.source, self.target, self.chance = source, target, chance
        fatal = target == TO_FAILURE
        self.is_fault = (fatal | (self._avoidable(raises & ~fatal) if spared_moves is None else raises)) & (chance > 0)
        self.faults = np.flatnonzero(self.is_fault)
        self.is_fatal: Mask = fatal[self.faults]
        self.failure = self.by_state(chance[self.faults] * self.is_fatal)
        self.moves = self._matrix(~fatal)[:, :states]
        # The moves that spared visits make. A state whose known ones were not seen makes any of the others.
        self.is_onward: Mask = ~fatal & ~self.is_fault & (chance > 0)
        if follows is not None:
            self.is_onward &= follows | (np.bincount(source, follows & self.is_onward, states) == 0)[source]
        if spared_moves is None:
            self.guessed, self.spared_moves, self.calm = self._complete()
        else:
            self.guessed, self.spared_moves = np.zeros(states, bool), spared_moves
            self.calm = self._matrix(self.is_onward).sum(axis=1)
        self.solver = Solver(self.moves, like_a_tree=like_a_tree)
        self.today = Outlook(self, np.ones(len(self.faults)))

    @staticmethod
    def of_matrix(moves: sparse.csr_array, failure: Floats, start: int) -> "Composite":
        """`moves` go between states, given that the visit survives; what a row lacks of 1 is success."""
        table, every = moves.tocoo(), np.arange(len(failure))
        source = np.concatenate([table.row, every, every])
        target = np.concatenate([table.col, np.full_like(every, TO_SUCCESS), np.full_like(every, TO_FAILURE)])
        onward = np.concatenate([table.data, np.maximum(1 - moves.sum(axis=1), 0)])
        chance = np.concatenate([onward * (1 - failure[source[: len(onward)]]), failure])
        return Composite(len(failure), start, source, target, chance, target == TO_FAILURE)

    def under(self, factors: Floats | Mask, *, roughly: bool = False) -> "Outlook":
        return Outlook(self, np.asarray(factors, float), roughly=roughly)

    @cached_property
    def unfailing(self) -> "Outlook":
        """The chain's behaviour in runs that no failure cuts short."""
        return self.under(~self.is_fatal)

    def sensitivities(self) -> Floats:
        """How fast system reliability rises with each state's."""
        return self.today.visits * (1 - self.today.doom_if_spared)

    def by_state(self, of_faults: Floats) -> Floats:
        return np.asarray(np.bincount(self.source[self.faults], of_faults, self.states), float)

    def _matrix(self, moves: Mask) -> sparse.csr_array:
        """With a last column for success."""
        moves = moves & (self.chance > 0)
        columns = np.where(self.target == TO_SUCCESS, self.states, self.target)[moves]
        return sparse.csr_array((self.chance[moves], (self.source[moves], columns)), (self.states, self.states + 1))

    def _graph(self, moves: Mask) -> sparse.csr_array:
        graph = self._matrix(moves)
        graph.resize(self.states + 1, self.states + 1)
        return graph

    def _avoidable(self, handled: Mask) -> Mask:
        """The handled exceptions that runs can do without. Not one that is always raised, or that ends a loop."""
        if not handled.any():
            return handled
        surviving = self.target != TO_FAILURE
        handled = handled & (np.diff(self._matrix(surviving & ~handled).indptr) > 0)[self.source]
        graph = self._graph(surviving & ~handled)
        return np.asarray(handled & _reaching(graph, np.diff(graph.indptr) == 0)[self.source])

    def _complete(self) -> tuple[Mask, sparse.csr_array, Floats]:
        """Where a spared visit goes. Returns where that is a guess, its moves, and the chance that those have today.

        It is a guess in a state that no run was seen to get on from. Often the way into such a state was
        already the failure, as when a helper builds the exception or the broken branch is taken. So the run
        goes back to the last state before it from which success is possible, and makes one of that state's
        other moves. If that is the start, it simply succeeds.
        """
        size, surviving = self.states, self.target != TO_FAILURE
        graph = self._graph(surviving & ~self.is_fault)
        hopeful = _reaching(graph, np.arange(size + 1) == size)
        dead_end = np.diff(graph.indptr) == 0
        stuck = dead_end if hopeful.all() else dead_end | ~_reaching(graph, dead_end)  # or in a loop with no way out
        guessed = stuck[:size] & (self.failure > 0)
        known = self._matrix(self.is_onward)
        calm = np.where(guessed, 0, known.sum(axis=1))
        seen = sparse.diags_array(np.divide(1, calm, np.zeros(size), where=calm > 0)) @ known
        if guessed.any():
            _, before = csgraph.breadth_first_order(self._graph(surviving), self.start)
            last_hope = np.where(hopeful | (before < 0), np.arange(size + 1), before)
            while not np.array_equal(earlier := last_hope[last_hope], last_hope):
                last_hope = earlier
            rows = np.flatnonzero(guessed & hopeful[last_hope[:size]] & (last_hope[:size] != self.start))
            onward = graph[last_hope[rows]] @ sparse.diags_array(hopeful.astype(float))
            seen += sparse.csr_array((1 / onward.sum(axis=1), (rows, np.arange(len(rows)))), (size, len(rows))) @ onward
        return guessed, sparse.csr_array(seen)[:, :size], calm


class Outlook:
    """The chain's behaviour with each fault's chance multiplied by a factor."""

    def __init__(self, model: Composite, factors: Floats, *, roughly: bool = False) -> None:
        self._model = model
        source, target, chance = model.source[model.faults], model.target[model.faults], model.chance[model.faults]
        spared = chance * (1 - factors)
        if (spared < 0).any():  # a visit can raise no more often than always
            room, wanted = model.calm + model.by_state(spared.clip(0)), -model.by_state(spared.clip(None, 0))
            spared *= np.where(spared < 0, np.minimum(room[source] / np.maximum(wanted[source], 1e-300), 1), 1)
        self.factors, self._spared = 1 - spared / chance, spared
        self.spared = model.by_state(spared)
        self.failure = model.by_state(chance * self.factors * model.is_fatal)
        rows, row = np.unique(source[spared != 0], return_inverse=True)
        change = model.spared_moves[rows]
        change.data *= np.repeat(self.spared[rows], np.diff(change.indptr))
        if (handled := (target >= 0) & (spared != 0)).any():
            change -= sparse.csr_array((spared[handled], (row[handled[spared != 0]], target[handled])), change.shape)
        self._rows, self._change = rows, change
        self._solve = partial(model.solver.solve, rows, change, roughly=roughly)

    @cached_property
    def visits(self) -> Floats:
        """Expected visits to each state in one run."""
        beginning = (np.arange(self._model.states) == self._model.start).astype(float)
        return np.maximum(self._solve(beginning, transposed=True), 0)

    @cached_property
    def doom(self) -> Floats:
        """The chance of failing, from each state on. It is solved for itself: 1 - R would lose an answer of 1e-10."""
        return np.clip(self._solve(self.failure), 0, 1)

    @cached_property
    def doom_if_spared(self) -> Floats:
        return np.asarray(self._model.spared_moves @ self.doom)

    @property
    def moves(self) -> sparse.csr_array:
        return self._model.solver.changed(self._rows, self._change)

    @property
    def unreliability(self) -> float:
        return float(self.doom[self._model.start])

    @property
    def gain(self) -> float:
        """Over today. It is summed from the visits that are spared, so no two nearly equal figures are subtracted."""
        model = self._model
        return float(model.today.visits[model.source[model.faults]] @ (self._spared * self._harm))

    @property
    def slopes(self) -> Floats:
        """How fast the chance of failing grows with each factor."""
        model = self._model
        return np.asarray(self.visits[model.source[model.faults]] * model.chance[model.faults] * self._harm)

    @property
    def guesses(self) -> Floats:
        """For each state, the share of all runs that fail there today, and whose way on from it is a guess."""
        return np.asarray(self._model.today.visits * self.spared.clip(0) * self._model.guessed)

    def doom_of(self, targets: Integers) -> Floats:
        return np.append(self.doom, [1, 0])[targets]  # TO_FAILURE and TO_SUCCESS count from the end

    @cached_property
    def _harm(self) -> Floats:
        """How much each fault adds to the chance that its run fails."""
        model = self._model
        return np.asarray(self.doom_of(model.target[model.faults]) - self.doom_if_spared[model.source[model.faults]])


class FittedComposite(Composite):
    """Estimated from counts, so it also knows how its answers vary with them."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self._seen = np.maximum(np.bincount(chain.source, chain.totals, chain.states), 1e-300)
        chance = chain.totals.clip(0) / self._seen[chain.source]
        moves = chain.source, chain.target, chance, chain.cause > 0
        super().__init__(chain.states, chain.start, *moves, follows=chain.follows, like_a_tree=chain.order is None)

    @cached_property
    def groups(self) -> int:
        return int(self.chain.counts[self.source == self.start].any(axis=0).sum())

    @cached_property
    def influence_today(self) -> Floats:
        return self.influence(self.today)

    def influence(self, outlook: Outlook) -> Floats:
        """How much each group of runs adds to the chance of failure, to first order (the delta method)."""
        source, doom_next = self.source, outlook.doom_of(self.target)
        if_spared = outlook.doom_if_spared[source]
        # A calm move also shapes where spared visits go; a fault stands partly for such a visit.
        spared_per_calm = np.divide(outlook.spared, self.calm, np.zeros(self.states), where=self.calm > 0)
        weight = spared_per_calm[source] * self.is_onward
        weight[self.faults] = outlook.factors - 1
        per_count = doom_next + weight * (doom_next - if_spared) - outlook.doom[source]
        return np.asarray((per_count * (self.chance > 0) * (outlook.visits / self._seen)[source]) @ self.chain.counts)


def _reaching(graph: sparse.csr_array, goals: Mask) -> Mask:
    steps = csgraph.dijkstra(graph.T, indices=np.flatnonzero(goals), unweighted=True, min_only=True)
    return np.asarray(np.isfinite(steps))
