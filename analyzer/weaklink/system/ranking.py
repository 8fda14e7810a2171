"""Each component's figures, with their intervals."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse

from ..chain.fitted import TO_FAILURE, Chain
from ..chain.grams import FAILURE, Floats, Grams
from .census import Census
from .composite import FittedComposite
from .intervals import Estimate, clustered, proportion
from .results import Component, Transition

_MOSTLY_GUESSED = 0.25
# The full interval of a gain takes a pass over all counts. On a huge chain the components with the most
# failures get that; the others' intervals allow only for the uncertainty in their number of failures.
_INTERVAL_BUDGET, _FEWEST_FULL_INTERVALS = 200_000_000, 10


def rank(
    census: Census,
    chain: Chain,
    model: FittedComposite,
    runs: int,
    observed: Estimate,
    places: dict[str, tuple[str | None, int | None]],
    warnings: list[str],
) -> list[Component]:
    size = len(census.names)

    def by_component(of_states: Floats) -> Floats:
        return np.asarray(np.bincount(chain.owner, of_states, size), float)

    def by_group(moves: Floats) -> Floats:
        places = (chain.owner[chain.source], np.arange(len(moves)))
        return np.asarray(sparse.csr_array((moves, places), shape=(size, len(moves))) @ chain.counts)

    visits_seen, failures_seen = (
        by_group(np.ones(len(chain.source))),
        by_group((chain.target == TO_FAILURE).astype(float)),
    )
    all_visits, all_failures = visits_seen.sum(axis=1), failures_seen.sum(axis=1)
    visits, sensitivity = by_component(model.visits()), by_component(model.sensitivities())
    guessed = by_component(model.today.visits * model.failure * model.guessed) * runs
    influence_today = model.influence(model.today, np.zeros(chain.states, bool))
    in_full = np.argsort(-all_failures, kind="stable")[
        : max(_INTERVAL_BUDGET // chain.counts.size, _FEWEST_FULL_INTERVALS)
    ]
    groups = int(visits_seen.any(axis=0).sum())
    no_gain = proportion(0, runs)

    def gain_of(symbol: int) -> Estimate:
        states = chain.owner == symbol
        exact, outlook = model.fix(states)
        influence = influence_today - model.influence(outlook, states) if symbol in in_full else np.zeros(1)
        low, high = clustered(exact, round(all_failures[symbol]), runs, influence, groups).interval
        return Estimate(exact, (min(low, exact), max(min(high, 1 - observed.interval[0]), exact)))

    failing = np.flatnonzero(all_failures).tolist()
    with ThreadPoolExecutor(2) as pool:
        gains = dict(zip(failing, pool.map(gain_of, failing), strict=True))

    components, unsure = [], []
    for symbol in np.flatnonzero((census.calls > 0) | (all_failures > 0)).tolist():
        name, failures, exposure = census.names[symbol], round(all_failures[symbol]), float(all_visits[symbol])
        gain = gains.get(symbol, no_gain)
        unreliability = proportion(0, exposure) if exposure else Estimate(0.0, (0.0, 1.0))
        if failures:
            share = failures / exposure
            spread = (failures_seen[symbol] - share * visits_seen[symbol]) / exposure
            unreliability = clustered(share, failures, exposure, spread, groups)
            if symbol == census.unattributed:  # it is no place in the program: any run can fail that way, once
                unreliability, visits[symbol] = proportion(failures, runs), 1
                sensitivity[symbol] = (gain.estimate or 0) / (failures / runs)
            elif guessed[symbol] > _MOSTLY_GUESSED * failures:
                unsure.append(name)
        components.append(
            Component(
                name,
                round(census.calls[symbol]),
                failures,
                round(census.contained[symbol]),
                float(visits[symbol]),
                float(census.own_ns[symbol]) / runs / 1e9,
                unreliability.complement(),
                gain,
                float(sensitivity[symbol]),
                *places.get(name, (None, None)),
            )
        )
    if unsure:
        warnings.append(
            f"No run got past the point where {', '.join(unsure[:3])}{' and others' * (len(unsure) > 3)} "
            f"fail{'s' * (len(unsure) == 1)}. The gain assumes that, once fixed, such runs go on as other runs do."
        )
    return sorted(
        components, key=lambda one: (-(one.gain.estimate or 0), -one.failures, -one.own_time_per_run, one.name)
    )


def transitions(first_order: Grams, names: list[str]) -> list[Transition]:
    surviving = first_order.symbols[:, 1] != FAILURE
    (source, target), counts = first_order.symbols[surviving].T, first_order.counts.sum(axis=1)[surviving]
    probability = counts / np.bincount(source, counts)[source]
    return [
        Transition(names[source[at]] or None, names[target[at]] or None, float(probability[at]))
        for at in np.lexsort((target, source))
    ]
