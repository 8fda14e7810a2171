"""Single calls and runs, a page at a time."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from .queries import Selection
from .schema import RUN_NUMBER_BITS
from .tables import literal

_RECENT_RUNS = 2000
Place = tuple[int, int, int]  # in the log: a call's start, run and number


@dataclass(frozen=True)
class CallFilter:
    callees: Collection[int] | None = None  # functions
    callers: Collection[int] | None = None
    entry: str | None = None
    run: int | None = None
    raised: bool = False
    slower_than_ns: int = 0
    after: Place | None = None


class CallRow(NamedTuple):
    start_ns: int
    run: int
    seq: int
    parent: int
    caller: int
    callee: int
    duration_ns: int
    own_ns: int
    exception: str | None
    message: str | None


class RunRow(NamedTuple):
    run: int
    entry: str
    start_ns: int
    duration_ns: int | None
    failed: bool | None
    label: str | None
    release: str | None
    trace_id: str | None
    origin: int | None  # the number of that call
    exception: str | None
    message: str | None


def calls(selection: Selection, wanted: CallFilter, most: int, *, newest_first: bool = True) -> list[CallRow]:
    tests = [selection.matches, f"duration_ns >= {wanted.slower_than_ns:d}"]
    for column, functions in (("callee", wanted.callees), ("caller", wanted.callers)):
        if functions is not None:
            tests.append(f"{column} IN ({', '.join(map(str, [-1, *functions]))})")
    if wanted.entry is not None:
        tests.append(f"run_id IN (SELECT run_id FROM raw.all_runs WHERE entry = {literal(wanted.entry)})")
    if wanted.run is not None:
        tests.append(f"run_id = {wanted.run:d}")
    if wanted.after:
        start, run, seq = wanted.after
        is_earlier = f"(run_id, seq::BIGINT) < ({run:d}::BIGINT, {seq:d}::BIGINT)"
        tests.append(f"start_ns <= {start:d} AND (start_ns < {start:d} OR {is_earlier})")
    raising = "SEMI JOIN (FROM raw.raises WHERE NOT harmless) USING (run_id, seq)" * wanted.raised
    order = "start_ns DESC, run_id DESC, seq DESC" if newest_first else "seq"
    # The latest runs nearly always fill the page, and the database then skips all the rest.
    for recent in (f"start_ns >= {_start_of_recent(selection, wanted):d}", "true")[wanted.run is not None :]:
        rows = selection.rows(f"""
            SELECT start_ns, run_id, seq, parent, caller, callee, duration_ns, own_ns
            FROM raw.calls {raising} JOIN raw.processes ON process_id = run_id >> {RUN_NUMBER_BITS}
            WHERE {" AND ".join([recent, *tests])} ORDER BY {order} LIMIT {most:d}""")
        if len(rows) == most:
            break
    raised = selection.rows(f"""
        SELECT run_id, seq, coalesce(exception, '(unknown)'), message FROM raw.raises
        LEFT JOIN raw.faults ON process_id = run_id >> {RUN_NUMBER_BITS} AND number = fault
        WHERE {_among({row[1] for row in rows})}""")
    errors = {(run, seq): error for run, seq, *error in raised}
    return [CallRow._make([*row, *errors.get(row[1:3], (None, None))]) for row in rows]


def _start_of_recent(selection: Selection, wanted: CallFilter) -> int:
    earlier = f"start_ns <= {wanted.after[0]:d}" if wanted.after else "true"
    found = selection.rows(f"""
        SELECT start_ns FROM raw.runs JOIN raw.processes ON process_id = run_id >> {RUN_NUMBER_BITS}
        WHERE {selection.matches} AND {earlier} ORDER BY start_ns DESC LIMIT 1 OFFSET {_RECENT_RUNS}""")
    return int(found[0][0]) if found else 0


def runs(selection: Selection, ids: Collection[int]) -> dict[int, RunRow]:
    among = _among(ids)
    rows = selection.rows(f"""
        SELECT run_id, entry, start_ns, duration_ns, failed, label, release, trace_id,
               nullif(origin, 0), exception, message
        FROM (FROM raw.all_runs WHERE {among}) r
        LEFT JOIN (FROM raw.traces WHERE {among}) USING (run_id)
        LEFT JOIN (FROM raw.escapes WHERE fatal AND {among}) USING (run_id)
        LEFT JOIN raw.faults t ON t.process_id = r.process_id AND t.number = fault""")
    return {row[0]: RunRow._make(row) for row in rows}


def _among(ids: Collection[int]) -> str:
    return (
        f"run_id BETWEEN {min(ids):d} AND {max(ids):d} AND run_id IN ({', '.join(map(str, ids))})" if ids else "false"
    )
