import sqlite3
import threading

_local = threading.local()


def _connect() -> sqlite3.Connection:
    connection = sqlite3.connect(":memory:")
    connection.row_factory = sqlite3.Row
    connection.execute("CREATE TABLE items (id INTEGER PRIMARY KEY, name TEXT, cents INTEGER, weight INTEGER)")
    connection.executemany(
        "INSERT INTO items VALUES (?, ?, ?, ?)", [(n, f"item {n}", 100 + n, n % 50) for n in range(1000)]
    )
    return connection


def query(sql: str, *values: object) -> list[dict]:
    if not hasattr(_local, "connection"):
        _local.connection = _connect()
    return [dict(row) for row in _local.connection.execute(sql, values)]
