"""Time and memory to load and report a large recording: python benchmarks/reporting.py

The peer is the least that any analysis must do with the same file: DuckDB counting calls by caller and
callee. Each shape of recording stresses something else.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

WEAKLINK = [sys.executable, "-m", "weaklink"]
COUNT = """
import duckdb, sys
duckdb.connect(sys.argv[1], True).sql("SELECT count(*) FROM calls GROUP BY caller, callee").fetchall()
"""
MARKDOWN = """
from markdown_it import MarkdownIt
from workloads import documents
parser, texts = MarkdownIt(), documents()
def everything():
    for _ in range({calls} // 34_800):
        for text in texts: parser.render(text)
everything()
"""
# 200 modules in 5 layers. Each call goes to up to three of six modules in the next layer, at random.
MESH_MODULE = """
import importlib, random
BELOW = [importlib.import_module(f"mesh.m{{n}}").work for n in {below}]
def work():
    if random.random() < {rate}: raise ValueError("seeded")
    if BELOW:
        for _ in range(random.randint(1, 3)): random.choice(BELOW)()
"""
MESH = """
import importlib, random
random.seed(1)
tops = [importlib.import_module(f"mesh.m{{n}}").work for n in range(40)]
for _ in range({calls} // 30):
    try: random.choice(tops)()
    except ValueError: pass
"""
SHAPES = {
    "the example shop": (["-i", "shop"], "import app; app.main({calls} * 10 // 112)"),
    "markdown-it-py": (["-i", "markdown_it"], MARKDOWN),
    "the same, as one run": (["-i", "markdown_it", "--entry", "driver:everything"], MARKDOWN),
    "200 modules, random paths": (["-i", "mesh"], MESH),
    "each call a run": (["-i", "toy"], "from toy.inner import nothing\nfor _ in range({calls}): nothing()"),
}


def write_mesh(folder: Path) -> None:
    (folder / "mesh").mkdir()
    (folder / "mesh" / "__init__.py").touch()
    for number in range(200):
        layer = number // 40
        below = [40 * (layer + 1) + (number * 7 + step * 11) % 40 for step in range(6)] if layer < 4 else []
        (folder / "mesh" / f"m{number}.py").write_text(
            MESH_MODULE.format(below=below, rate=0.0002 * (number * 37 % 20))
        )


def record(folder: Path, flags: list, driver: str, calls: int) -> Path:
    here, store = Path(__file__).parent.resolve(), folder / "store"
    environment = {**os.environ, "PYTHONPATH": f"{here}{os.pathsep}{here.parent / 'examples'}"}
    write_mesh(folder)
    (folder / "driver.py").write_text(driver.format(calls=calls))
    command = [
        *WEAKLINK,
        "run",
        "--store",
        store,
        "--max-spool",
        "1TB",
        *flags,
        "--",
        sys.executable,
        folder / "driver.py",
    ]
    subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
    return store


def timed(command: list) -> tuple[float, float, bytes]:
    """Seconds, peak gigabytes and output."""
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e9, output


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, default=10_000_000)
    calls = parser.parse_args().calls
    print(f"{'':28}{'calls':>12}{'runs':>12}{'load + report':>15}{'peak':>9}{'report again':>14}{'x the peer':>12}")
    for title, (flags, driver) in SHAPES.items():
        with tempfile.TemporaryDirectory() as name:
            store = record(Path(name), flags, driver, calls)
            seconds, peak, output = timed([*WEAKLINK, "report", "--store", store, "--json"])
            again, _, _ = timed([*WEAKLINK, "report", "--store", store, "--json"])
            peer, _, _ = timed([sys.executable, "-c", COUNT, store / "weaklink.duckdb"])
        report = json.loads(output)
        counted = sum(component["calls"] for component in report["components"])
        print(
            f"{title:28}{counted:12,}{report['runs']:12,}{seconds:13.1f} s{peak:6.2f} GB"
            f"{again:12.1f} s{seconds / peer:12.1f}"
        )


if __name__ == "__main__":
    main()
