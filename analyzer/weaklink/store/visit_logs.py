"""The SQL of importing a visit log."""

from collections.abc import Iterator
from typing import NamedTuple

from .imported import Writer, forget_runs
from .schema import RUN_NUMBER_BITS, Connection
from .tables import Columns


class EarlierLog(NamedTuple):
    process_id: int
    size: int
    digest: str
    reading: str
    runs: int


def earlier_logs(connection: Connection, label: str | None, release: str | None) -> list[EarlierLog]:
    query = f"""
        SELECT process_id, bytes, digest, reading, runs FROM raw.logs JOIN raw.processes USING (process_id)
        JOIN (SELECT run_id >> {RUN_NUMBER_BITS} AS process_id, count(*) AS runs FROM raw.traces GROUP BY 1)
            USING (process_id)
        WHERE label IS NOT DISTINCT FROM ? AND release IS NOT DISTINCT FROM ? ORDER BY bytes"""
    return list(map(EarlierLog._make, connection.execute(query, [label, release]).fetchall()))


def forget(connection: Connection, log: EarlierLog) -> None:
    forget_runs(connection, f"run_id >> {RUN_NUMBER_BITS} = {log.process_id:d}")
    connection.execute(f"DELETE FROM raw.logs WHERE process_id = {log.process_id:d}")


def remember(connection: Connection, writer: Writer, size: int, digest: str, reading: str) -> None:
    connection.execute("INSERT INTO raw.logs VALUES (?, ?, ?, ?)", [writer.process_id, size, digest, reading])


def chunks(connection: Connection, writer: Writer, table: str) -> Iterator[Columns]:
    """Visits in order: run, function, failed, ns, and entry. A run's entry is by default its first component."""
    connection.execute(f"""
        CREATE OR REPLACE TEMP TABLE firsts AS
        SELECT run AS trace_id, count(*) AS size, min(rowid) AS place,
               coalesce(arg_min(entry, rowid), arg_min(component, rowid)) AS entry
        FROM {table} GROUP BY run""")
    writer.add_operations(f"SELECT component, '' FROM {table}")
    writer.add_names("SELECT entry FROM firsts")
    writer.number_runs("SELECT trace_id, size, place FROM firsts")
    return writer.chunks(f"""
        SELECT r.run, function_id AS function, failed IS NOT NULL AS failed, coalesce(duration, 0) AS ns,
               r.number AS entry
        FROM {table} v
        JOIN (SELECT trace_id, run, number FROM numbers JOIN firsts USING (trace_id) JOIN entries USING (entry)) r
            ON r.trace_id = v.run
        JOIN (FROM operations WHERE qualname = '') ON module = component
        ORDER BY r.run, v.rowid""")
