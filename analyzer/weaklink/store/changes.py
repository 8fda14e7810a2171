"""The SQL of comparing two sets of runs: all their failures, and the steps of a sample of them."""

import json
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from weaklink_agent import _format as fmt

from .queries import Selection
from .survey import Function
from .tables import Columns, fetch_columns


class Failures(NamedTuple):
    entry: str
    origin: Function | None
    callee: Function | None  # where the hand-over itself failed
    exception: str
    runs: int


class Size(NamedTuple):
    """How much a sample could take of an entry's runs."""

    entry: str
    records: float
    spans: float
    runs_without_spans: int


class Drawn(NamedTuple):
    """Whole runs. A step's `run` is its run's row, and its `function` is a key of `functions`."""

    runs: Columns  # entry, failed
    steps: Columns
    functions: dict[int, Function]


def failures(selection: Selection) -> list[Failures]:
    query = f"""
        SELECT entry, origin_function, callee, exception, count(*) FROM raw.all_failures
        WHERE $page AND {selection.matches} GROUP BY ALL"""
    named = selection.functions.get
    return [
        Failures(entry, named(origin), named(callee), exception, runs)
        for entry, origin, callee, exception, runs in selection.paged_rows(query, "Counting failures")
    ]


def sizes(most: int, selection: Selection) -> list[Size]:
    """Of the runs with at most so many records. An entry may come several times."""
    has_spans = selection.rows("FROM duckdb_tables() WHERE schema_name = 'raw' AND table_name = 'spans'")  # no shard
    spans = "(FROM raw.spans WHERE service IS NOT NULL)" if has_spans else "(SELECT 0::BIGINT AS run_id WHERE false)"
    found: list[Size] = []
    for page in selection.pages:
        rows = selection.rows(f"""
            SELECT entry, sum(chance * (records + 1)), sum(chance * coalesce(spans, 0)), count(*) - count(spans)
            FROM ({_usable(selection, most)} AND {page})
            LEFT JOIN (SELECT run_id, count(*) AS spans FROM {spans} WHERE {page} GROUP BY run_id) USING (run_id)
            GROUP BY entry""")
        found += map(Size._make, rows)
    return found


def drawn_calls(shares: Mapping[str, float], most: int, selection: Selection) -> Drawn:
    """That share of each entry's runs. `origin` is the call at which an exception that left a call began, or 0."""
    query = """
        SELECT run_id, seq, parent, callee AS function, own_ns, r.seq IS NOT NULL AS raised,
               coalesce(origin, 0) AS origin
        FROM (FROM raw.calls SEMI JOIN chosen USING (run_id))
        LEFT JOIN (SELECT run_id, seq, max(CASE WHEN harmless THEN 0 ELSE origin END) AS origin
                   FROM raw.raises SEMI JOIN chosen USING (run_id) GROUP BY ALL) r USING (run_id, seq)
        ORDER BY run_id, seq"""
    return _drawn(selection, shares, most, query)


def drawn_spans(shares: Mapping[str, float], most: int, selection: Selection) -> Drawn:
    """The same for imported runs, with the columns from which their trees were first built."""
    query = """
        WITH operations AS (SELECT function_id, module, qualname FROM raw.functions WHERE file = '')
        SELECT run_id, hash(run_id, span_id) AS key, hash(run_id, parent_id) AS parent_key, 0 AS place,
               s.start_ns = c.start_ns AND end_ns - s.start_ns = c.duration_ns AS is_root, s.start_ns, end_ns,
               o.function_id AS function, coalesce(p.function_id, 0) AS peer, (error IS NOT NULL)::INT AS error
        FROM raw.spans s JOIN chosen c USING (run_id)
        JOIN operations o ON o.module = service AND o.qualname = name
        LEFT JOIN operations p ON p.module = peer AND p.qualname = peer
        ORDER BY run_id, s.start_ns, end_ns, key"""
    return _drawn(selection, shares, most, query)


def _usable(selection: Selection, most: int) -> str:
    """Sampling keeps every failed run. Their `chance` thins them like the others, so that all runs weigh alike."""
    return f"""
        SELECT run_id, entry, failed, records, start_ns, duration_ns,
               CASE kept WHEN {fmt.CERTAIN} THEN sample ELSE 1 END AS chance
        FROM raw.all_runs WHERE failed IS NOT NULL AND kept > 0 AND records <= {most:d} AND {selection.matches}"""


def _drawn(selection: Selection, shares: Mapping[str, float], most: int, query: str) -> Drawn:
    chosen = f"""
        WITH chosen AS (
            FROM ({_usable(selection, most)})
            JOIN (SELECT unnest(from_json($1, '["VARCHAR"]')) AS entry, unnest(from_json($2, '["DOUBLE"]')) AS share)
                USING (entry)
            WHERE hash(run_id) / pow(2, 64) <= share * chance)"""
    connection, given = selection.connection, [json.dumps(list(shares)), json.dumps(list(shares.values()))]
    runs = fetch_columns(connection, f"{chosen} SELECT run_id, entry, failed FROM chosen ORDER BY run_id", given)
    steps = fetch_columns(connection, f"{chosen} FROM ({query})", given)
    steps["run"] = np.searchsorted(runs.pop("run_id"), steps.pop("run_id")).astype(np.int32)
    return Drawn(runs, steps, selection.functions)
