import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from weaklink.chain.forest import NONE, Forest, visits_of
from weaklink.chain.stack import Stacks


@st.composite
def forests(draw):
    """Any earlier call of the run may be the parent, as with generators and tasks."""
    run, parent, origin = [], [], []
    runs = draw(st.integers(1, 4))
    for number in range(runs):
        first = len(run)
        for _ in range(draw(st.integers(0, 12))):
            parent.append(draw(st.sampled_from([NONE, *range(first, len(run))])))
            run.append(number)
        origin.append(draw(st.sampled_from([NONE, *range(first, len(run))])))
    function = draw(st.lists(st.integers(1, 3), min_size=len(run), max_size=len(run)))
    return Forest(runs, *(np.array(column, np.int32) for column in (run, parent, function))), np.array(origin, np.int32)


def walk(forest, call):
    yield call, NONE
    for child in np.flatnonzero(forest.parent == call):
        yield from walk(forest, child)
        yield call, child


@given(forests(), st.booleans())
def test_visits_match_a_recursive_walk(made, extra):
    forest, origin = made
    unattributed = (origin == NONE) & extra
    expected, ends = [], []
    for run in range(forest.runs):
        path = [
            visit
            for top in np.flatnonzero((forest.run == run) & (forest.parent == NONE))
            for visit in walk(forest, top)
        ]
        while origin[run] != NONE and path[-1][0] != origin[run]:
            path.pop()
        expected += path + [(NONE, NONE)] * (1 + int(unattributed[run]))
        ends.append(len(expected) - 1)
    visits = visits_of(forest, origin, unattributed)
    assert list(zip(visits.call, visits.returned, strict=True)) == expected
    assert visits.ends.tolist() == ends


@given(forests(), st.randoms())
def test_pruning_hangs_calls_on_their_nearest_kept_ancestor(made, rng):
    forest = made[0]
    kept = np.array([rng.random() < 0.6 for _ in forest.parent], bool)

    def nearest(call):
        return NONE if call == NONE else int(kept[:call].sum()) if kept[call] else nearest(forest.parent[call])

    pruned, moved = forest.pruned(kept)
    assert moved.tolist() == [nearest(call) for call in range(len(kept))]
    assert pruned.parent.tolist() == [nearest(parent) for parent in forest.parent[kept]]


@given(forests())
def test_stack_states_are_equal_just_where_the_folded_stacks_are(made):
    forest = made[0]

    def stack(call):
        if call == NONE:
            return ()
        below, function = stack(forest.parent[call]), forest.function[call]
        return below[: below.index(function) + 1] if function in below else (*below, function)

    visits = visits_of(forest, np.full(forest.runs, NONE), np.zeros(forest.runs, bool))
    states = [
        (stack(call), 0 if back == NONE else forest.function[back])
        for call, back in zip(visits.call, visits.returned, strict=True)
    ]
    symbols = Stacks(4, 1000).symbols(forest, visits).tolist()
    assert len(set(states)) == len(set(symbols)) == len(set(zip(states, symbols, strict=True)))
