"""The SQL of adding spans a few at a time, to traces that the store may have part of."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .imported import forget_runs
from .schema import RUN_NUMBER_BITS, SPANS, Connection
from .tables import append_rows

_ROWS_PER_INSERT = 50_000
_FIELDS = "span_id, parent_id, service, name, start_ns, end_ns, error, peer"
_TEXTS = "SELECT unnest(from_json(?, '[\"VARCHAR\"]'))"
_ROWS = "SELECT unnest(from_json(?, '[[\"VARCHAR\"]]')) AS cells"


def known_runs(
    connection: Connection, trace_ids: Collection[str], label: str | None, release: str | None
) -> dict[str, int]:
    """The run of each of these traces that the store has."""
    query = f"""
        SELECT trace_id, run_id FROM raw.traces WHERE trace_id IN ({_TEXTS}) AND run_id >> {RUN_NUMBER_BITS} IN (
            SELECT process_id FROM raw.processes
            WHERE recorder = '{SPANS}' AND label IS NOT DISTINCT FROM ? AND release IS NOT DISTINCT FROM ?)"""
    return dict(connection.execute(query, [json.dumps(list(trace_ids)), label, release]).fetchall())


def spans_of(connection: Connection, trace_of: Mapping[int, str]) -> list[Any]:
    """Those of some runs, which are given with the ids of their traces."""
    if not trace_of:
        return []
    rows = connection.execute(f"SELECT run_id, {_FIELDS} FROM raw.spans WHERE {_among(trace_of)}").fetchall()
    return [(trace_of[row[0]], *row[1:]) for row in rows]


def forget(connection: Connection, runs: Collection[int]) -> None:
    if runs:
        forget_runs(connection, _among(runs))


def _among(runs: Collection[int]) -> str:
    """The range lets DuckDB pass over the rest of the store."""
    listed = f"SELECT unnest(from_json('{json.dumps(list(map(int, runs)))}', '[\"BIGINT\"]'))"
    return f"run_id BETWEEN {min(runs):d} AND {max(runs):d} AND run_id IN ({listed})"


def remember(connection: Connection, first_run_id: int, traces: Sequence[Sequence[Sequence[object]]]) -> None:
    """Keeps the spans of traces, whose runs are numbered in this order."""
    append_rows(connection, "traces", [(run, spans[0][0]) for run, spans in enumerate(traces, first_run_id)])
    run_ids = np.repeat(first_run_id + np.arange(len(traces)), [len(spans) for spans in traces])
    _insert(connection, "raw.spans", run_ids, [span for spans in traces for span in spans])


def _insert(connection: Connection, table: str, owner: NDArray[Any], spans: Sequence[Sequence[object]]) -> None:
    """`owner` takes the place of the trace's id. Arrays are five times faster here than JSON."""
    incoming, values = {"owner": owner}, ["owner"]  # DuckDB finds the variable by its name
    for at, name in enumerate(_FIELDS.split(", "), 1):
        if name.endswith("_ns"):
            incoming[name] = np.array([span[at] for span in spans], np.int64)
            values.append(name)
        else:  # with no None among them, the type is never in doubt
            incoming[name] = np.array([span[at] or "" for span in spans], object)
            values.append(f"nullif({name}, '')")
    connection.execute(f"INSERT INTO {table} SELECT {', '.join(values)} FROM incoming")


class Operations:
    """The functions that stand for imported operations. Each is a service and a name."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def find(self, wanted: Collection[tuple[str, str]]) -> dict[tuple[str, str], int]:
        query = f"""SELECT module, qualname, function_id FROM raw.functions
                    SEMI JOIN ({_ROWS}) ON module = cells[1] AND qualname = cells[2] WHERE file = ''"""
        rows = self._connection.execute(query, [json.dumps(list(wanted))]).fetchall()
        return {(service, name): function for service, name, function in rows}

    def count_by_service(self) -> dict[str, int]:
        query = "SELECT module, count(*) FROM raw.functions WHERE file = '' GROUP BY module"
        return dict(self._connection.execute(query).fetchall())

    def add(self, new: Sequence[tuple[str, str]]) -> dict[tuple[str, str], int]:
        ((known,),) = self._connection.execute("SELECT count(*) FROM raw.functions").fetchall()
        numbers = {operation: number for number, operation in enumerate(new, known + 1)}
        rows = [(number, service, name, "", 0, service, service) for (service, name), number in numbers.items()]
        append_rows(self._connection, "functions", rows)
        return numbers


class Pile:
    """Takes any number of spans in any order, and gives them back as whole traces. It spills to disk."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        connection.execute(
            f"CREATE OR REPLACE TEMP TABLE pile AS SELECT '' AS trace_id, {_FIELDS} FROM raw.spans LIMIT 0"
        )

    def fill(self, spans: Iterator[Sequence[object]]) -> None:
        while some := list(islice(spans, _ROWS_PER_INSERT)):
            _insert(self._connection, "pile", np.array([span[0] for span in some], object), some)

    def parts(self, size: int) -> Iterator[list[Any]]:
        """Each has about `size` spans, in the order in which they came. Earlier traces are in earlier parts."""
        execute = self._connection.execute
        execute(f"""
            CREATE OR REPLACE TEMP TABLE sorted_pile AS
            SELECT pile.*, pile.rowid AS place, part FROM pile JOIN (
                SELECT trace_id, sum(count(*)) OVER (ORDER BY min(start_ns), trace_id)::BIGINT // {size:d} AS part
                FROM pile GROUP BY trace_id) USING (trace_id)
            ORDER BY part;
            DROP TABLE pile""")
        for (part,) in execute("SELECT DISTINCT part FROM sorted_pile ORDER BY part").fetchall():
            yield execute(
                f"SELECT trace_id, {_FIELDS} FROM sorted_pile WHERE part = {part:d} ORDER BY place"
            ).fetchall()
