"""Bulk writes and typed reads."""

import glob
import json
import os
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .schema import Connection

Columns = dict[str, NDArray[Any]]


def append_columns(connection: Connection, table: str, columns: Mapping[str, NDArray[Any]]) -> None:
    if len(next(iter(columns.values()))):
        # DuckDB finds the variable by its name. Registered as a view, it would be kept until the transaction ends.
        incoming = {name: np.ascontiguousarray(values) for name, values in columns.items()}  # noqa: F841
        connection.execute(f"INSERT INTO raw.{table} BY NAME FROM incoming")


def append_rows(connection: Connection, table: str, rows: Sequence[Sequence[object]]) -> None:
    """For rows with text in them. One JSON parameter is hundreds of times faster than a parameter per value."""
    if rows:
        values = ", ".join(f"cells[{at + 1}]" for at in range(len(rows[0])))
        connection.execute(
            f"INSERT INTO raw.{table} SELECT {values} FROM (SELECT unnest(from_json(?, '[[\"VARCHAR\"]]')) AS cells)",
            [json.dumps(rows)],
        )


def fetch_columns(connection: Connection, query: str, parameters: object = None) -> Columns:
    return {name: np.asarray(values) for name, values in connection.execute(query, parameters).fetchnumpy().items()}


def slices(sizes: NDArray[np.int64], most: int) -> list[tuple[int, int]]:
    """Cut a list of things into stretches whose sizes add up to about `most`."""
    stretch = np.cumsum(sizes) // most
    return list(pairwise([0, *(np.flatnonzero(np.diff(stretch)) + 1).tolist(), len(sizes)])) if len(sizes) else []


def literal(text: str) -> str:
    """For the few places where SQL takes no parameter."""
    return "'" + text.replace("'", "''") + "'"


def exact_file(path: os.PathLike[str]) -> str:
    """A path in SQL that DuckDB reads as that one local file, and not as a pattern or an address."""
    return literal(glob.escape(os.path.abspath(path)))


def parquet_file(path: os.PathLike[str]) -> str:
    return f"read_parquet({exact_file(path)}, hive_partitioning = false)"
