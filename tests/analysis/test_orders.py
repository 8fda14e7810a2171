import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis import synthetic
from weaklink.chain import contest, grams

PATHS = st.lists(st.tuples(st.lists(st.integers(0, 3), max_size=8), st.booleans()), min_size=1, max_size=20)


def plain_counts(paths, order):
    counts = Counter()
    for path, failed in paths:
        symbols = [0] * order + [3 + component for component in path] + [2 if failed else 1]
        counts.update(tuple(symbols[at : at + order + 1]) for at in range(len(path) + 1))
    return counts


def as_dict(counted):
    return dict(zip(map(tuple, counted.symbols.tolist()), counted.counts.sum(axis=1), strict=True))


@given(PATHS, st.integers(1, 6), st.sampled_from([1, 3, 1000]), st.sampled_from([4, 1000]))
def test_counts_match_a_counter_however_they_are_sliced_and_squeezed(paths, order, size, most):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(grams, "_SLICE", size)
        patch.setattr(grams, "_MOST_CELLS", 1000)
        counted = synthetic.count(paths, order, most)
    assert counted.order == max([1, *(k for k in range(1, order + 1) if len(plain_counts(paths, k)) <= most)])
    assert as_dict(counted) == plain_counts(paths, counted.order)
    assert as_dict(counted.at_order(1)) == plain_counts(paths, 1)


@given(st.lists(st.one_of(st.integers(0, 9), st.integers(0, 2**64 - 1))))
def test_distinct_matches_numpy(values):
    keys = np.array(values, np.uint64)
    examples, numbers = grams.distinct(keys)
    unique, inverse = np.unique(keys, return_inverse=True)
    assert (keys[examples].tolist(), numbers.tolist()) == (unique.tolist(), inverse.tolist())


@given(PATHS)
def test_the_table_follows_the_definitions(paths):
    allowed = Counter(move[0] for move in plain_counts(paths, 1))
    for order, row in enumerate(synthetic.table(paths, 3), 1):
        counts, states = plain_counts(paths, order), Counter()
        for move, count in counts.items():
            states[move[:-1]] += count
        k, n = sum(allowed[state[-1]] - 1 for state in states), counts.total()
        fit = sum(count * math.log(count / states[move[:-1]]) for move, count in counts.items())
        assert (row.parameters, row.states) == (k, len(states) - 1)
        assert (row.log_likelihood, row.aic, row.bic) == pytest.approx(
            (fit, 2 * k - 2 * fit, k * math.log(n) - 2 * fit)
        )
        assert row.aicc == (pytest.approx(row.aic + 2 * k * (k + 1) / (n - k - 1)) if n > k + 1 else None)
        assert n < 3 or row.hqic == pytest.approx(2 * k * math.log(math.log(n)) - 2 * fit)


def test_the_textbook_count():
    assert [row.parameters for row in synthetic.table([([0, 1, 2], False)], 3, textbook_components=3)] == [6, 18, 54]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_source_of_known_order_is_recognised(order):
    for seed in range(3):
        rows = synthetic.table(synthetic.source_of_order(np.random.default_rng(seed), order, 20_000), 6)
        chosen = contest.choose(rows, "bic")
        assert chosen.order == order
        assert contest.better_on_held_out(chosen, rows) is None


def test_held_out_runs_expose_an_order_that_overfits():
    rows = synthetic.table(synthetic.source_of_order(np.random.default_rng(0), 1, 200), 6)
    assert rows[-1].log_likelihood > rows[0].log_likelihood
    assert contest.better_on_held_out(rows[-1], rows).order == 1
