"""The pytest plugin on real suites, beside pytest-cov's C tracer: python benchmarks/suites.py

It checks that every test ends the same with and without the plugin. Whole runs of pytest take turns, and each figure
is the median of the rounds' ratios. pytest-cov measures the same package, and writes no report.
"""

import argparse
import platform
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import weaklink
from libraries import LIBRARIES, Library, outcomes


def measure(library: Library, folder: Path, rounds: int) -> bool:
    home, store = library.fetch(folder), folder / "store"
    ways = {
        "plain": [],
        "weaklink": [f"--weaklink={library.name}", f"--weaklink-store={store}"],
        "pytest-cov": [f"--cov={library.name}", "--cov-report="],
    }
    shutil.rmtree(store, ignore_errors=True)
    for way in ("plain", "weaklink"):
        ended = library.pytest(home, *ways[way], f"--junitxml={folder / way}.xml")
        if ended.returncode > 1:  # with no test run, none would differ
            sys.exit(f"{library.name}'s suite did not run:\n{(ended.stdout + ended.stderr).decode()[-2000:]}")
    plain, recorded = outcomes(folder / "plain.xml"), outcomes(folder / "weaklink.xml")
    different = [test for test in plain.keys() | recorded.keys() if plain.get(test) != recorded.get(test)]
    suite = weaklink.open(store).blame().suite

    times: dict[str, list[float]] = {way: [] for way in ways}
    for way in [*ways] * rounds:
        began = time.perf_counter()
        library.pytest(home, *ways[way])
        times[way].append(time.perf_counter() - began)
    base = np.array(times.pop("plain"))
    ratios = ", ".join(f"{way} {np.median(its / base):.2f}x" for way, its in times.items())
    print(f"{library.name}: {len(plain):,} tests, {len(different)} differ; {np.median(base):.1f} s; {ratios}")
    print("    recorded:", suite.outcomes)
    for test in different:
        print("   ", test, plain.get(test), recorded.get(test))
    return not different


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--folder", type=Path, help="keep the libraries here")
    options = parser.parse_args()
    print("Python", platform.python_version())
    with tempfile.TemporaryDirectory() as scratch:
        same = [measure(library, options.folder or Path(scratch), options.rounds) for library in LIBRARIES]
    sys.exit(not all(same))
