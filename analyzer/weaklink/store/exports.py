"""Writes the selected runs as tables that other tools can read."""

import os
import re
from pathlib import Path

from .queries import Selection
from .tables import literal

TABLES = ("runs", "calls", "failures")
_FORMULA = "^[=+\\-@\\t\\r]"


def not_a_formula(text: str) -> str:
    """A spreadsheet would run text that starts like one."""
    return "'" + text if re.match(_FORMULA, text) else text


def write_table(selection: Selection, table: str, kind: str, path: Path) -> None:
    """`kind` is "csv" or "parquet"."""
    query = f"FROM {table} WHERE run_id IN (SELECT run_id FROM raw.all_runs WHERE {selection.matches})"
    if kind == "csv":
        texts = [name for name, type, *_ in selection.rows(f"DESCRIBE {table}") if type == "VARCHAR"]
        guarded = ", ".join(f"regexp_replace({name}, '{_FORMULA}', '''\\0') AS {name}" for name in texts)
        query = f"SELECT * REPLACE ({guarded}) {query}"
    order = "run_id, call_id" if table == "calls" else "run_id"
    target = literal(os.path.abspath(path))
    selection.connection.execute(f"COPY ({query} ORDER BY {order}) TO {target} (FORMAT {kind})")
