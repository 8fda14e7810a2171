"""Recordings made up in memory, and plain-Python versions of what the arrays compute."""

import numpy as np

from weaklink.chain import contest, fitted
from weaklink.chain.grams import FAILURE, FIRST_SYMBOL, FOLDS, SUCCESS, GramCounter, assign_groups


def count(paths, order, most=10**6):
    """`paths` are (components numbered from 0, failed) pairs."""
    symbols = np.concatenate(
        [[*(FIRST_SYMBOL + c for c in path), FAILURE if failed else SUCCESS] for path, failed in paths]
    )
    ends = np.cumsum([len(path) + 1 for path, _ in paths]) - 1
    counter = GramCounter(order, most)
    counter.add(symbols.astype(np.int32), ends, assign_groups(len(paths), 0), np.ones(len(paths)))
    return counter.result()


def chain(paths, order):
    grams = count(paths, order)
    return fitted.of_order(grams, grams.at_order(1))


def table(paths, max_order, **options):
    top = count(paths, max_order).pooled(FOLDS)
    return [
        contest.score(fitted.of_order(top.at_order(order), top.at_order(1)), **options)
        for order in range(1, max_order + 1)
    ]


def source_of_order(rng, order, runs, components=4, length=12):
    rows = rng.dirichlet(np.full(components, 0.4), size=(components,) * order).cumsum(axis=-1)
    paths = np.zeros((runs, length + order), int)
    for step in range(order, length + order):
        row = rows[tuple(paths[:, step - order : step].T)]
        paths[:, step] = np.minimum((row < rng.random((runs, 1))).sum(axis=1), components - 1)
    # Runs end at random, so that their length is no clue to look further back for.
    lengths = rng.geometric(0.35, runs)
    return [
        (path[order : order + size].tolist(), False)
        for path, size in zip(paths, lengths, strict=True)
        if size <= length
    ]
