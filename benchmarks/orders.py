"""Is a source's order recognised? python benchmarks/orders.py

Each trial makes a new source of five components, imports its runs as a visit log, and asks for the report.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import sources
import weaklink

SIZES = {"ample": 20_000, "scarce": 100}  # runs, of about ten visits


def order_found(seed, order, runs):
    with tempfile.TemporaryDirectory() as folder:
        visits = sources.runs_of_order(np.random.default_rng([order, seed]), order, runs, components=5, failing=0.002)
        weaklink.import_files(sources.write_log(Path(folder, "log.csv"), *visits), store=Path(folder, "store"))
        return weaklink.open(Path(folder, "store")).report().chain.order


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=40)
    trials = parser.parse_args().trials
    print(f"{'data':8}{'order':>6}{'too low':>9}{'right':>7}{'too high':>10}")
    with ProcessPoolExecutor() as pool:
        for size, runs in SIZES.items():
            for order in (1, 2, 3, 4):
                found = np.array(list(pool.map(partial(order_found, order=order, runs=runs), range(trials))))
                print(f"{size:8}{order:6}{(found < order).sum():9}{(found == order).sum():7}{(found > order).sum():10}")


if __name__ == "__main__":
    main()
