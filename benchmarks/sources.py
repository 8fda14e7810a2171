"""Markov sources of known order, and their runs as visit logs."""

from pathlib import Path

import numpy as np


def runs_of_order(rng, order, runs, components=4, successors=None, ending=0.1, failing=0.0):
    """Each visit's run, its component and whether it failed, in order of run.

    After any history, the next component is one of the last one's `successors` (by default, any), by a random law.
    """
    successors = successors or components
    reach = np.array([rng.permutation(components)[:successors] for _ in range(components)])
    laws = rng.dirichlet(np.full(successors, 0.4), size=components**order).cumsum(axis=-1)
    risk = failing * rng.exponential(size=components)
    alive, history, steps = np.arange(runs), np.zeros(runs, int), []
    while len(alive):
        choice = (laws[history] < rng.random((len(alive), 1))).sum(axis=1).clip(0, successors - 1)
        component = reach[history % components, choice]
        failed = rng.random(len(alive)) < risk[component]
        steps.append((alive, component, failed))
        # Runs end at random, so that their length is no clue to look further back for.
        goes_on = ~failed & (rng.random(len(alive)) >= ending)
        alive, history = alive[goes_on], ((history * components + component) % components**order)[goes_on]
    run, component, failed = map(np.concatenate, zip(*steps, strict=True))
    in_order = np.argsort(run, kind="stable")
    return run[in_order], component[in_order], failed[in_order]


def write_log(path: Path, run, component, failed) -> Path:
    rows = zip(run.tolist(), component.tolist(), failed.tolist(), strict=True)
    path.write_text("run,component,failed\n" + "".join(f"{one},c{two},{three:d}\n" for one, two, three in rows))
    return path
