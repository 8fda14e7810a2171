"""Opens a store's database: waits for its lock, migrates it, and loads the spool first."""

import fcntl
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from weaklink_agent import _folder

from ..errors import WeaklinkError
from . import loader, schema, segments
from .schema import Connection

DATABASE = "weaklink.duckdb"
LOCK_PATIENCE_SECONDS = 120.0
CONFIG = {"memory_limit": "600MB"}  # it spills to disk beyond this; the analysis needs room too
_IMPORT_MEMORY = "2GB"


@contextmanager
def reading(folder: Path) -> Iterator[Connection]:
    """A read-only connection to a store that is up to date with its spool."""
    path, spool = folder / DATABASE, folder / "spool"
    require_store(folder)
    with explained(folder):
        with _turn(folder):
            if segments.waiting(spool) or not _is_current(path):
                with _connect(path, read_only=False) as connection:
                    schema.migrate(connection, path)
                    loader.load(connection, spool)
            connection = _connect(path, read_only=True)
        with connection:
            yield connection


@contextmanager
def writing(folder: Path) -> Iterator[Connection]:
    """A connection that may write. The store is made if need be, and taken away again if the work then fails."""
    path, is_new = folder / DATABASE, not os.path.lexists(folder)
    _require_folder(folder)
    with explained(folder):
        _folder.prepare(str(folder))
        with _turn(folder):
            is_new = is_new and not path.exists()
            try:
                with _connect(path, read_only=False) as connection:
                    connection.execute(f"SET memory_limit = '{_IMPORT_MEMORY}'")
                    schema.migrate(connection, path)
                    yield connection
            except BaseException:
                if is_new and not os.listdir(folder / "spool"):
                    shutil.rmtree(folder)
                raise


@contextmanager
def explained(folder: Path, kind: type[WeaklinkError] = WeaklinkError) -> Iterator[None]:
    path = folder / DATABASE
    try:
        yield
    except BrokenPipeError:  # of the caller's output, not of the store
        raise
    except (
        duckdb.IOException,
        duckdb.SerializationException,
        duckdb.TransactionException,
        duckdb.FatalException,
    ) as error:
        raise kind(
            f"Cannot use {path}: {first_line(error)}. Check the disk's free space and the file's permissions. "
            "If the file is damaged, move it away; what is still in the spool will be loaded into a new one."
        ) from None
    except duckdb.OutOfMemoryException as error:
        raise kind(
            f"{path} needs more room for this: {first_line(error)}. Check the disk's free space, or take less at a "
            "time: fewer or smaller files, or a shorter period with --since. Nothing was changed."
        ) from None
    except OSError as error:
        raise kind(
            f"Cannot use {error.filename or folder}: {error.strerror}. Check its permissions and the disk's free space."
        ) from None


def require_store(folder: Path) -> None:
    _require_folder(folder)
    if not is_store(folder):
        raise WeaklinkError(
            f"There is no recording in {folder}. Make one with `weaklink run -- python app.py`, "
            "or name another with --store."
        )


def is_store(folder: Path) -> bool:
    return os.path.exists(folder / DATABASE) or os.path.isdir(folder / "spool")


def _require_folder(folder: Path) -> None:
    if os.path.isfile(folder):
        raise WeaklinkError(
            f"{folder} is a file, but a store is a folder. Give --store the folder, such as {folder.parent}."
        )
    if os.path.isdir(folder) and not os.access(folder, os.R_OK | os.X_OK):
        raise WeaklinkError(f"{folder} is private to the user who recorded it. Run weaklink as that user.")


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Let one command or thread at a time create and load the database. A kill frees the lock."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _is_current(path: Path) -> bool:
    if not path.exists():
        return False
    with _connect(path, read_only=True) as connection:
        return schema.is_current(connection, path)


def _create(path: Path) -> None:
    """DuckDB cannot open a file whose creation was cut short, so it gets its name only when whole."""
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    duckdb.connect(draft).close()
    draft.chmod(0o600)
    draft.rename(path)


def _connect(path: Path, *, read_only: bool) -> Connection:
    if not path.exists():
        _create(path)
    began, told = time.monotonic(), False
    while True:
        try:
            connection = duckdb.connect(path, read_only=read_only, config=dict(CONFIG))
        except (duckdb.IOException, duckdb.ConnectionException) as error:
            if isinstance(error, duckdb.IOException) and "lock" not in str(error).replace(str(path), ""):
                raise
            waited = time.monotonic() - began
            if waited > LOCK_PATIENCE_SECONDS:
                raise WeaklinkError(
                    f"{path} has been in use for {waited:.0f} s: {first_line(error)}. "
                    "Close the program or connection that has it open, and try again."
                ) from None
            if waited > 2 and not told:
                told = True
                print(f"weaklink: waiting for {path}, which is open elsewhere", file=sys.stderr)
            time.sleep(0.05)
        else:
            connection.execute("SET enable_progress_bar = false")
            return connection


def first_line(error: Exception) -> str:
    return str(error).partition("\n")[0].partition(" See also")[0].rstrip(".!")
