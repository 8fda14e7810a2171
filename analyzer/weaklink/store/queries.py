"""What an analysis reads from the store."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from weaklink_agent import _format as fmt

from ..errors import WeaklinkError
from .schema import RUN_NUMBER_BITS, Connection
from .tables import Columns, fetch_columns

RECORDS_PER_BATCH = 500_000


@dataclass(frozen=True)
class Filter:
    label: str | None = None
    release: str | None = None
    since_ns: int | None = None
    until_ns: int | None = None


class Process(NamedTuple):
    process_id: int
    program: str
    recorder: str
    root: str
    level: str
    sample: float
    included: str
    excluded: str
    entries: str
    lost_events: int
    has_runs: bool


class Function(NamedTuple):
    function_id: int
    module: str
    qualname: str
    file: str
    line: int
    package: str


class EntryCounts(NamedTuple):
    name: str
    runs: int
    failed_runs: int
    incomplete_runs: int
    first_ns: int
    last_ns: int


class FailureGroup(NamedTuple):
    """The failures of one defect whose origin was entered through one function."""

    defect: str
    origin_function: int | None
    exception: str
    function: str | None
    failures: int
    first_ns: int
    last_ns: int
    file: str | None  # file and line are the latest failure's
    line: int | None
    example_records: int  # the example is the shortest run
    example_run: int
    example_entry: str
    example_message: str | None


@dataclass
class Batch:
    """Whole runs. Each part has a column `run`, which counts from 0 in the batch, except `runs` itself."""

    runs: Columns  # run_id, failed, weight, origin, cut
    calls: Columns  # run, seq, parent, callee, own_ns
    contained: Columns  # run, seq, origin: each call left by an exception that did not leave the run


class Selection:
    """The runs that pass a filter."""

    def __init__(self, connection: Connection, wanted: Filter) -> None:
        self._connection = connection
        self._parameters = {"label": wanted.label, "release": wanted.release}
        self._process_matches = "($label IS NULL OR label = $label) AND ($release IS NULL OR release = $release)"
        self._windowed = wanted.since_ns is not None or wanted.until_ns is not None
        since = f" AND start_ns >= {wanted.since_ns:d}" if wanted.since_ns is not None else ""
        until = f" AND start_ns < {wanted.until_ns:d}" if wanted.until_ns is not None else ""
        self._run_matches = self._process_matches + since + until
        for column, value in self._parameters.items():
            self._require_known(column, value)

    def _require_known(self, column: str, value: str | None) -> None:
        query = f"SELECT DISTINCT {column} FROM raw.processes WHERE {column} IS NOT NULL ORDER BY 1"
        known = [name for (name,) in self._connection.execute(query).fetchall()]
        if value is not None and value not in known:
            remedy = (
                f"The store has: {', '.join(known[:30])}." if known else f"Set one when recording, with --{column}."
            )
            raise WeaklinkError(f"Nothing was recorded with the {column} {value!r}. {remedy}")

    def _rows(self, query: str) -> list[tuple[Any, ...]]:
        return self._connection.execute(query, self._parameters).fetchall()

    def is_store_empty(self) -> bool:
        return not self._connection.execute("FROM raw.processes LIMIT 1").fetchall()

    def processes(self) -> list[Process]:
        rows = self._rows(f"""
            SELECT {", ".join(Process._fields[:-1])},
                   process_id IN (SELECT process_id FROM raw.all_runs WHERE {self._run_matches})
            FROM raw.processes WHERE {self._process_matches} ORDER BY process_id""")
        return [process for process in map(Process._make, rows) if process.has_runs or not self._windowed]

    def remarks(self, key: str, processes: list[Process]) -> list[str]:
        ids = {0, *(process.process_id for process in processes)}
        rows = self._connection.execute("SELECT process_id, value FROM raw.remarks WHERE key = ?", [key]).fetchall()
        return sorted({value for process_id, value in rows if process_id in ids})

    def functions(self) -> list[Function]:
        query = f"SELECT {', '.join(Function._fields)} FROM raw.functions ORDER BY function_id"
        return list(map(Function._make, self._connection.execute(query).fetchall()))

    def entries(self) -> list[EntryCounts]:
        rows = self._rows(f"""
            SELECT entry, count(failed), count(*) FILTER (failed), count(*) - count(failed),
                   min(nullif(start_ns, 0)), max(start_ns + coalesce(duration_ns, 0))
            FROM raw.all_runs WHERE {self._run_matches} GROUP BY entry ORDER BY 2 DESC, 1""")
        return list(map(EntryCounts._make, rows))

    def failure_groups(self) -> list[FailureGroup]:
        rows = self._rows(f"""
            SELECT *, unnest(latest), unnest(example) FROM (
                SELECT defect, origin_function, exception, function, count(*),
                       min(start_ns + duration_ns), max(start_ns + duration_ns),
                       arg_max({{'file': file, 'line': line}}, start_ns) AS latest,
                       min({{'records': records, 'run': run_id, 'entry': entry, 'message': message}}) AS example
                FROM raw.all_failures WHERE {self._run_matches} GROUP BY ALL)""")
        return [FailureGroup._make(row[:7] + row[9:]) for row in rows]

    def busiest_callees(self) -> list[tuple[str, int]]:
        """The functions that the runs' first calls call most: candidates for --entry."""
        return self._rows(f"""
            SELECT f.module || ':' || f.qualname, count(*)
            FROM raw.calls c JOIN raw.functions f ON f.function_id = c.callee
            WHERE c.parent = 1 AND f.qualname NOT LIKE '%<%'
                  AND c.run_id IN (SELECT run_id FROM raw.all_runs WHERE {self._run_matches})
            GROUP BY 1 ORDER BY 2 DESC, sum(c.duration_ns) DESC LIMIT 3""")

    def batches(self) -> Iterator[Batch]:
        runs = self._weighted_runs()
        if not len(runs["run_id"]):
            return
        batch_of_run = np.cumsum(runs.pop("records") + 1) // RECORDS_PER_BATCH
        edges = [0, *(np.flatnonzero(np.diff(batch_of_run)) + 1), len(batch_of_run)]
        for low, high in pairwise(edges):
            yield self._batch({name: values[low:high] for name, values in runs.items()})

    def _weighted_runs(self) -> Columns:
        """The whole runs whose calls were kept, each with the number of runs that it stands for."""
        strata = self._rows(f"""
            SELECT sample, count(*) FILTER (kept = {fmt.SAMPLED}), count(*) FILTER (kept <> {fmt.CERTAIN})
            FROM raw.all_runs WHERE {self._run_matches} AND sample < 1 GROUP BY sample""")
        # The weights add up to the true number of runs, not just on average. If a sample caught no run at
        # all, the dropped ones stand for themselves, as runs without calls.
        weight = "".join(
            f"WHEN sample = '{rate!r}'::DOUBLE THEN {total}::DOUBLE * (kept > 0)::INT / {kept} "
            for rate, kept, total in strata
            if kept
        )
        query = f"""
            SELECT run_id, failed, records,
                   (CASE WHEN kept = {fmt.CERTAIN} THEN 1 {weight} ELSE 1 END)::DOUBLE AS weight
            FROM raw.runs JOIN raw.processes ON process_id = run_id >> {RUN_NUMBER_BITS}
            WHERE {self._run_matches} AND weight > 0 ORDER BY run_id"""
        return fetch_columns(self._connection, query, self._parameters)

    def _batch(self, runs: Columns) -> Batch:
        run_ids = runs["run_id"]
        in_range = f"run_id BETWEEN {run_ids[0]:d} AND {run_ids[-1]:d}"

        def of_runs(query: str) -> Columns:
            columns = fetch_columns(self._connection, query)
            ids: NDArray[np.int64] = columns.pop("run_id")
            columns["run"] = np.searchsorted(run_ids, ids).astype(np.int32)
            chosen = run_ids[columns["run"]] == ids
            return columns if chosen.all() else {name: values[chosen] for name, values in columns.items()}

        fatal = of_runs(f"SELECT run_id, origin, cut FROM raw.escapes WHERE fatal AND {in_range}")
        for name in ("origin", "cut"):
            runs[name] = np.zeros(len(run_ids), np.int64)
            runs[name][fatal["run"]] = fatal[name]
        return Batch(
            runs,
            of_runs(f"SELECT run_id, seq, parent, callee, own_ns FROM raw.calls WHERE {in_range}"),
            of_runs(f"""
                SELECT run_id, seq, origin FROM raw.raises
                ANTI JOIN (FROM raw.escapes WHERE {in_range}) USING (run_id, origin)
                WHERE origin > 0 AND NOT harmless AND {in_range}"""),
        )
