"""The share of each use case: as given, or from pairwise comparisons by the analytic hierarchy process."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from . import keys
from .nodes import Node

MAX_COMPARED, CONSISTENT = 50, 0.1
# Saaty's mean consistency index of random judgements, for 3 things and up.
_RANDOM_INDEX = (0.58, 0.90, 1.12, 1.24, 1.32, 1.41, 1.45, 1.49, 1.51, 1.54, 1.56, 1.57, 1.58)


@dataclass(frozen=True)
class Judgement:
    key: str
    shares: dict[str, float]
    consistency_ratio: float


def shares_of(design: dict[str, Node], cases: dict[str, dict[str, Node]]) -> tuple[dict[str, float], list[Judgement]]:
    judgements: list[Judgement] = []
    if "actors" not in design:
        return _given(design["use_cases"], cases, "Give each a share, or add actors."), judgements
    if own := next((fields["share"] for fields in cases.values() if "share" in fields), None):
        raise own.error("is not used where there are actors. Put it in an actor's use_cases.")
    actors = {name: node.fields(keys.ACTOR) for name, node in design["actors"].named().items()}
    if "actor_comparisons" in design:
        judgements.append(judge(design["actor_comparisons"], actors, "actor"))
        weights = judgements[0].shares
        if left := actors.keys() - weights.keys():
            raise design["actor_comparisons"].error(f"leaves out {min(left)}. Compare it with another actor.")
    else:
        weights = _given(design["actors"], actors, "Give each a share, or add actor_comparisons.")
    shares = dict.fromkeys(cases, 0.0)
    for name, fields in actors.items():
        if ("comparisons" in fields) == ("use_cases" in fields):
            raise design["actors"].child(name).error("needs either use_cases, with their shares, or comparisons.")
        if "comparisons" in fields:
            judgements.append(judge(fields["comparisons"], cases, "use case"))
            its = judgements[-1].shares
        else:
            its = {node.one_of(cases, "use case", case): share for case, node, share in fields["use_cases"].row()}
        for case, share in its.items():
            shares[case] += weights[name] * share
    return shares, judgements


def _given(section: Node, things: dict[str, dict[str, Node]], remedy: str) -> dict[str, float]:
    if len(things) == 1:
        return dict.fromkeys(things, 1.0)
    if missing := [name for name, fields in things.items() if "share" not in fields]:
        raise section.child(missing[0]).error(f"has no share. {remedy}")
    row = Node(
        {name: fields["share"].value for name, fields in things.items()}, f"{section.key}.*.share", section.reading
    )
    return {name: share for name, _, share in row.row()}


def judge(node: Node, known: Collection[str], noun: str) -> Judgement:
    """The principal eigenvector. Pairs that were not compared are left to the others, by Harker's method."""
    ratios: dict[tuple[str, str], float] = {}
    for item in node.items():
        if not isinstance(item.value, list) or len(item.value) != 3:
            raise item.error(f'must be ["A", "B", N], which says that {noun} A is N times as frequent as B.')
        first, second, ratio = item.items()
        pair, times = (first.one_of(known, noun), second.one_of(known, noun)), ratio.amount()
        if pair[0] == pair[1] or pair in ratios or pair[::-1] in ratios or not 1e-6 <= times <= 1e6:
            raise item.error("must compare two different things, once, by a ratio above 0.")
        ratios[pair] = times
    names = list(dict.fromkeys(name for pair in ratios for name in pair))
    size = len(names)
    if not 2 <= size <= MAX_COMPARED:
        raise node.error(f"must compare from 2 to {MAX_COMPARED} things.")
    matrix = np.zeros((size, size))
    for (a, b), times in ratios.items():
        matrix[names.index(a), names.index(b)], matrix[names.index(b), names.index(a)] = times, 1 / times
    if (groups := csgraph.connected_components(matrix > 0)[1]).any():
        raise node.error(f"does not link {names[0]} with {names[int(groups.argmax())]}. Compare those two.")
    values, vectors = np.linalg.eig(matrix + np.diag((matrix == 0).sum(axis=1)))
    weights = np.abs(vectors[:, values.real.argmax()].real)
    index = max(float(values.real.max()) - size, 0) / (size - 1)
    consistency = index / _RANDOM_INDEX[min(size - 3, len(_RANDOM_INDEX) - 1)] if size > 2 else 0.0
    shares = dict(zip(names, (weights / weights.sum()).tolist(), strict=True))
    if consistency > CONSISTENT:
        a, b = max(ratios, key=lambda pair: abs(np.log(ratios[pair] * shares[pair[1]] / shares[pair[0]])))
        node.reading.warnings.append(
            f"{node.key} contradict each other: the consistency ratio is {consistency:.2f}, above {CONSISTENT}. "
            f"Look again at {a} against {b}, given as {ratios[a, b]:.3g}, "
            f"where all together say {shares[a] / shares[b]:.3g}."
        )
    return Judgement(node.key, shares, consistency)
