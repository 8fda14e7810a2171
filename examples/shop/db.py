"""The helper that nearly everything shares."""

import itertools
import random

PRODUCTS = 200
DEADLOCK_RATE = 0.002  # Fault: any statement can lose a deadlock, and nobody retries.

_ids = itertools.count(1)


class DeadlockError(Exception):
    pass


def _execute(statement: str) -> None:
    if random.random() < DEADLOCK_RATE:
        raise DeadlockError(f"deadlock detected in {statement}")


def select(table: str, key: int) -> dict[str, int]:
    _execute(f"SELECT FROM {table}")
    reviews = key % 40
    return {"user": key, "cents": 500 + 37 * key, "reviews": reviews, "stars": 4 * reviews, "stock": (key + 7) % 25}


def insert(table: str, row: object) -> int:
    _execute(f"INSERT INTO {table}")
    return next(_ids)
