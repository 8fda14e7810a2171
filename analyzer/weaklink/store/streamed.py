"""Writes runs that arrive live. All those of one label and release are one process, however long they keep coming."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import duckdb

from .imported import Writer
from .schema import SPANS, Connection
from .tables import append_rows

MAX_MESSAGES = 10_000  # they often hold ids. Later faults keep only their exception's name, and at last not even that


class StreamWriter(Writer):
    def __init__(self, connection: Connection, label: str | None, release: str | None) -> None:
        token = "live-" + hashlib.sha256(json.dumps([label, release]).encode()).hexdigest()[:16]
        super().__init__(connection, SPANS, "live spans", label, release, token)
        # The count of runs is kept as that of a segment's records, since the runs themselves may be deleted.
        counted = connection.execute("SELECT loaded FROM raw.segments WHERE process_id = ?", [self.process_id])
        self._base = self.first_run_id
        if rows := counted.fetchall():
            self.first_run_id += rows[0][0]
        else:
            append_rows(connection, "segments", [(self.process_id, 0, 0)])

    def fault(self, error: tuple[str, str | None], function: int, callee: int | None) -> int:
        if not self._faults:
            query = "SELECT exception, message, function_id, line, callee, number FROM raw.faults WHERE process_id = ?"
            self._faults = {row[:5]: row[5] for row in self._connection.execute(query, [self.process_id]).fetchall()}
            self._stored_faults = len(self._faults)
        for plainer, most in (((error[0], None), MAX_MESSAGES), (("error", None), 2 * MAX_MESSAGES)):
            if len(self._faults) >= most and (*error, function, 0, callee) not in self._faults:
                error = plainer
        return super().fault(error, function, callee)

    def finish(self) -> None:
        super().finish()
        self._connection.execute(
            "UPDATE raw.segments SET loaded = ? WHERE process_id = ?", [self.first_run_id - self._base, self.process_id]
        )


@contextmanager
def transaction(connection: Connection) -> Iterator[None]:
    """Leaves the connection fit for use, whatever happens."""
    connection.begin()
    try:
        yield
    except BaseException:
        with suppress(duckdb.Error):
            connection.rollback()
        raise
    connection.commit()


def remark(connection: Connection, process_id: int, problems: Iterable[str]) -> None:
    """Reports show each once. Process 0 stands for the whole store."""
    for problem in sorted(problems):
        connection.execute(
            "INSERT INTO raw.remarks SELECT ?::INTEGER, 'damage', ?::VARCHAR EXCEPT FROM raw.remarks",
            [process_id, problem],
        )
