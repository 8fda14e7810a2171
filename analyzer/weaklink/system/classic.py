"""The other system models of the literature, from the same counts.

Each is a formula from the components' chances of failing in a visit to the system's reliability. Solving it
again with one of those at zero gives the model's gain, which is where the models differ most.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ..chain.fitted import Chain
from ..chain.grams import FIRST_SYMBOL, Floats
from .census import Census
from .composite import FittedComposite, Outlook
from .plan import UNATTRIBUTED

_TIME_STEPS = 1000
_NEARLY_ONE = 1 - 1e-15


class Facts:
    """Arrays are by component. An unattributed failure is in no place, so it counts as one visit in every run."""

    def __init__(
        self, census: Census, history: Chain, model: FittedComposite, first_order: FittedComposite, independence: int
    ) -> None:
        self._census, self.first_order, self.independence = census, first_order, independence
        size, chain = len(census.plan.names), first_order.chain
        self.nowhere = census.plan.symbols[UNATTRIBUTED]
        seen = np.bincount(chain.owner[chain.source], chain.totals, size)
        failures = np.bincount(chain.owner[chain.source], chain.totals * (chain.cause > 0), size)
        seen[self.nowhere] = seen[0]
        self.failure: Floats = failures / np.maximum(seen, 1e-300)
        self.visits, self.visits_today = self._visits(model, model.unfailing), self._visits(model, model.today)
        self.first_order_visits = self._visits(first_order, first_order.unfailing)
        ever_seen = np.bincount(history.owner[history.source], history.totals, size)
        # Code that runs only while an exception unwinds has time, but no visits.
        self.time: Floats = np.divide(census.tally.own_ns / 1e9, ever_seen, np.zeros(size), where=ever_seen > 0)
        self.time[self.nowhere] = 0
        self.is_timed = bool(self.time.any())
        if not self.is_timed:
            self.time[FIRST_SYMBOL:] = 1
        self.time = np.maximum(self.time, 1e-6 * self.time.max())  # so that every rate is finite
        self.time[self.nowhere] *= 1e-6 if not self.is_timed and self.visits.sum() > 1 else 1
        self.run_time = float(self.visits @ self.time)

    def _visits(self, model: FittedComposite, outlook: Outlook) -> Floats:
        visits = np.bincount(model.chain.owner, outlook.visits, len(self.failure))
        visits[:FIRST_SYMBOL], visits[self.nowhere] = 0, 1
        return np.asarray(visits, float)

    @cached_property
    def paths(self) -> tuple[sparse.csr_array, Floats, Floats]:
        """A sample of whole paths: their visits to each component, their entries, and their shares of all runs.

        Failed runs are cut short. So each run that succeeded stands also for those that set out on its path and
        failed. Only an entry that never succeeded is left with its short paths.
        """
        key, entry, failed, weight, component, visits = self._census.paths.T
        _, first, run = np.unique(key, return_index=True, return_inverse=True)
        entry, failed, weight = entry[first].astype(int), failed[first] > 0, weight[first]
        elsewhere = component != self.nowhere
        cells = (
            np.append(run[elsewhere], np.arange(len(first))),
            np.append(component[elsewhere], [self.nowhere] * len(first)),
        )
        counts = np.append(visits[elsewhere], np.ones(len(first)))
        paths = sparse.csr_array((counts, (cells[0], cells[1].astype(int))), (len(first), len(self.failure)))
        standing = np.where(failed, 0, weight * np.exp(np.minimum(paths @ _hazard(self.failure), 600)))
        standing = np.where(np.bincount(entry, standing)[entry] > 0, standing, weight)
        of_entry = np.bincount(entry, weight)[entry] / weight.sum()
        return paths, entry, of_entry * standing / np.bincount(entry, standing)[entry]

    def surviving_visit(self, rate: Floats) -> Floats:
        """The mean of exp(-rate T) over each component's visit times T."""
        visits = self._census.tally.visits_by_time.toarray()
        times = self._census.tally.ns_by_time.toarray() / np.maximum(visits, 1e-300)
        # Times are taken relative to their mean, which also serves where there are none.
        mean = (times * visits).sum(axis=1, keepdims=True) / np.maximum(visits.sum(axis=1, keepdims=True), 1e-300)
        relative = np.divide(times, mean, np.ones_like(times), where=mean > 0)
        visits[:, 0] += ~visits.any(axis=1)
        return np.asarray(np.average(np.exp(-(rate * self.time)[:, None] * relative), 1, visits))


def _hazard(failure: Floats) -> Floats:
    return np.asarray(-np.log1p(-np.minimum(failure, _NEARLY_ONE)))


def hierarchical(facts: Facts, failure: Floats) -> float:
    return float(np.exp(-facts.visits @ _hazard(failure)))


def gokhale(facts: Facts, failure: Floats) -> float:
    rate, exposure = failure / facts.time, facts.visits * facts.time
    return float(np.exp(-rate @ exposure))


def additive(facts: Facts, failure: Floats) -> float:
    """The components' intensities add up, each over the time that it gets in runs as they are, failures and all."""
    return float(np.exp(-facts.visits_today @ failure))


def kubat(facts: Facts, failure: Floats) -> float:
    paths, entry, share = facts.paths
    of_entry = sparse.csr_array((share, (entry, np.arange(len(entry)))))
    arrivals = of_entry.sum(axis=1)
    hazard = _hazard(1 - facts.surviving_visit(failure / facts.time))
    return float(arrivals @ np.exp(-(of_entry @ paths @ hazard) / np.maximum(arrivals, 1e-300)))


def shooman(facts: Facts, failure: Floats) -> float:
    paths, _, share = facts.paths
    return float(share @ np.exp(-(paths @ _hazard(failure))))


def krishnamurthy_mathur(facts: Facts, failure: Floats) -> float:
    paths, _, share = facts.paths
    return float(share @ np.exp(-(paths.minimum(facts.independence) @ _hazard(failure))))


def yacoub(facts: Facts, failure: Floats) -> float:
    """Follow the first-order graph until the end, or until the mean run's time is up. Time goes in small steps."""
    model, owner = facts.first_order, facts.first_order.chain.owner
    raising = owner[model.source[model.faults]]
    outlook = model.under((failure[raising] > 0) & (raising != facts.nowhere))
    steps, fraction = np.divmod(facts.time[owner] / facts.run_time * _TIME_STEPS, 1)
    steps, onward = np.minimum(steps, _TIME_STEPS).astype(int), sparse.csr_array(outlook.moves.T)
    same_step = onward @ sparse.diags_array((steps == 0) * (1 - fraction))
    solver = linalg.splu((sparse.eye_array(model.states) - same_step).tocsc())
    leaving, states = np.zeros((2 * _TIME_STEPS + 2, model.states)), np.arange(model.states)
    beginning, failed = (states == model.start).astype(float), 0.0
    for now in range(_TIME_STEPS):
        arriving = solver.solve(onward @ leaving[now] + beginning * (now == 0))
        failed += arriving @ outlook.failure
        leaving[now + steps, states] += arriving * (1 - fraction)
        leaving[now + steps + 1, states] += arriving * fraction
    return (1 - float(failed)) * (1 - float(failure[facts.nowhere]))


def _by_shares_of_time(visits: Floats, facts: Facts, failure: Floats) -> float:
    """A hand-over's failures are among its caller's, so the sum over components holds the sum over edges too."""
    share = visits * facts.time / (visits @ facts.time)
    return float(np.exp(-(share @ (failure / facts.time)) * facts.run_time))


def laprie(facts: Facts, failure: Floats) -> float:
    return _by_shares_of_time(facts.first_order_visits, facts, failure)


def littlewood(facts: Facts, failure: Floats) -> float:
    return _by_shares_of_time(facts.visits, facts, failure)


FORMULAS: dict[str, Callable[[Facts, Floats], float]] = {
    "hierarchical": hierarchical,
    "gokhale": gokhale,
    "additive": additive,
    "kubat": kubat,
    "shooman": shooman,
    "krishnamurthy-mathur": krishnamurthy_mathur,
    "yacoub": yacoub,
    "laprie": laprie,
    "littlewood": littlewood,
}
NEED_PATHS = ("kubat", "shooman", "krishnamurthy-mathur")
GIVE_RATES = ("gokhale", "additive", "laprie", "littlewood")
