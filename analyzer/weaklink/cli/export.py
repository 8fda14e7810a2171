"""write the calls or the model for another tool

csv and parquet are the tables runs, calls and failures. matrix is the transition matrix of --order K, as CSV.
graphviz and mermaid are the call graph. prism is the chosen chain, for a model checker. shards is the
recording in parts, which --store and --cluster can read together with those of other machines.
"""

import shutil
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

from weaklink_agent import _settings as settings

from . import flags

_FOLDERS = {"parquet": "weaklink-parquet", "shards": "weaklink-shards"}
_FLAGS = {
    "--output": ("PATH", "a file, or a folder for all the tables (default: standard output, or a folder here)"),
    "--table": ("NAME", "for csv and parquet: only runs, calls or failures (default in a single file: calls)"),
}


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("format", metavar="FORMAT", help="csv, parquet, matrix, graphviz, mermaid, prism or shards")
    flags.add(parser, _FLAGS | flags.SELECTING | flags.MODEL)


def execute(options: Namespace) -> int:
    from ..exports import files
    from ..system.options import Options

    kind, given = files.format_named(options.format), settings.gather(vars(options), flags=True)
    store, analysis = Path(settings.store_of(given)), Options.of(given)
    if options.output not in (None, "-") or (kind in _FOLDERS and options.output is None) or kind == "shards":
        output = Path(options.output or _FOLDERS[kind])
        if options.output is None and options.table:
            output /= f"{options.table}.{kind}"
        print("Wrote", *files.write(store, kind, output, options.table, analysis), file=sys.stderr)
        return 0
    with tempfile.TemporaryDirectory() as folder:
        (path,) = files.write(store, kind, Path(folder, f"export.{kind}"), options.table, analysis)
        with path.open("rb") as file:
            shutil.copyfileobj(file, sys.stdout.buffer)
    return 0
