"""Reads the selected runs as arrays, a bounded number of records at a time."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from weaklink_agent import _format as fmt

from .queries import Selection
from .schema import RUN_NUMBER_BITS
from .survey import UNKNOWN_CAUSE, Cause, Function
from .tables import Columns, fetch_columns, slices

RECORDS_PER_BATCH = 500_000


@dataclass(frozen=True)
class Numbering:
    """The numbers that batches use, the same for every store or shard of one analysis."""

    functions: Mapping[Function, int]  # from 1
    causes: Mapping[Cause, int]  # from 1
    entries: Sequence[str] | None  # numbered from 0. None spares the work where they are not needed
    weights: Mapping[float, float]  # by sampling rate: how many runs a sampled one stands for


@dataclass
class Batch:
    """Whole runs. Each part has a column `run`, which counts from 0 in the batch, except `runs` itself."""

    runs: Columns  # run_id, failed, weight, records, origin, cut, cause, and perhaps entry
    calls: Columns  # run, seq, parent, callee, own_ns
    raises: Columns  # run, seq, origin, cause, contained: each call that an exception left


def batches(selection: Selection, numbering: Numbering) -> Iterator[Batch]:
    reader = _Reader(selection, numbering)
    for page in selection.pages:
        runs = reader.runs(page)
        for low, high in slices(runs["records"] + 1, RECORDS_PER_BATCH):
            yield reader.batch({name: values[low:high] for name, values in runs.items()})


class _Reader:
    def __init__(self, selection: Selection, numbering: Numbering) -> None:
        self._selection, self._numbering, self._connection = selection, numbering, selection.connection
        self._function = np.zeros(max(selection.functions, default=0) + 1, np.int32)
        self._function[list(selection.functions)] = [numbering.functions[one] for one in selection.functions.values()]
        faults = fetch_columns(
            self._connection,
            f"""SELECT process_id::BIGINT << {RUN_NUMBER_BITS} | number AS key,
                       (dense_rank() OVER (ORDER BY defect, line, callee) - 1)::INT AS cause
                FROM raw.all_faults ORDER BY key""",
        )
        causes = np.array([numbering.causes[cause] for cause in selection.causes], np.int32)
        self._fault_keys = np.append(faults["key"], np.iinfo(np.int64).max)
        self._fault_causes = np.append(causes[faults["cause"]], np.int32(numbering.causes[UNKNOWN_CAUSE]))

    def runs(self, page: str) -> Columns:
        """The whole runs whose calls were kept, each with the number of runs that it stands for."""
        # If a sample caught no run at all, the dropped ones stand for themselves, as runs without calls.
        sampled = "".join(
            f"WHEN sample = '{rate!r}'::DOUBLE THEN '{weight!r}'::DOUBLE * (kept > 0)::INT "
            for rate, weight in self._numbering.weights.items()
        )
        runs = f"raw.runs JOIN raw.processes ON process_id = run_id >> {RUN_NUMBER_BITS}"
        entry, parameters = "", None
        if self._numbering.entries is not None:
            entry, parameters = ", (place - 1)::INT AS entry", [json.dumps(self._numbering.entries)]
            runs = """raw.all_runs JOIN (SELECT unnest(names) AS entry, generate_subscripts(names, 1) AS place
                                         FROM (SELECT from_json(?, '["VARCHAR"]') AS names)) USING (entry)"""
        query = f"""
            SELECT run_id, failed, records,
                   (CASE WHEN kept = {fmt.CERTAIN} THEN 1 {sampled} ELSE 1 END)::DOUBLE AS weight {entry}
            FROM {runs}
            WHERE {page} AND failed IS NOT NULL AND {self._selection.matches}
                  AND weight > 0
            ORDER BY run_id"""
        return fetch_columns(self._connection, query, parameters)

    def batch(self, runs: Columns) -> Batch:
        run_ids = runs["run_id"]
        in_range = f"run_id BETWEEN {run_ids[0]:d} AND {run_ids[-1]:d}"

        def of_runs(query: str) -> Columns:
            columns = fetch_columns(self._connection, query)
            ids: NDArray[np.int64] = columns.pop("run_id")
            if "fault" in columns:
                columns["cause"] = self._cause_of(ids, columns.pop("fault"))
            columns["run"] = np.searchsorted(run_ids, ids).astype(np.int32)
            chosen = run_ids[columns["run"]] == ids
            return columns if chosen.all() else {name: values[chosen] for name, values in columns.items()}

        fatal = of_runs(f"SELECT run_id, origin, cut, fault FROM raw.escapes WHERE fatal AND {in_range}")
        for name, unknown in (("origin", 0), ("cut", 0), ("cause", self._fault_causes[-1])):
            runs[name] = np.full(len(run_ids), unknown, np.int64)
            runs[name][fatal["run"]] = fatal[name]
        calls = of_runs(f"SELECT run_id, seq, parent, callee, own_ns FROM raw.calls WHERE {in_range}")
        calls["callee"] = self._function[calls["callee"]]
        raises = of_runs(f"""
            SELECT run_id, seq, origin, fault, escaped IS NULL AS contained FROM raw.raises
            LEFT JOIN (SELECT DISTINCT run_id, origin, true AS escaped FROM raw.escapes WHERE {in_range})
                USING (run_id, origin)
            WHERE origin > 0 AND NOT harmless AND raises.{in_range}""")
        return Batch(runs, calls, raises)

    def _cause_of(self, run_ids: NDArray[np.int64], faults: NDArray[np.int64]) -> NDArray[np.int32]:
        keys = run_ids >> RUN_NUMBER_BITS << RUN_NUMBER_BITS | faults
        places = np.searchsorted(self._fault_keys, keys)
        return np.asarray(self._fault_causes[np.where(self._fault_keys[places] == keys, places, -1)])
