from functools import lru_cache

from . import db


@lru_cache(maxsize=64)
def product(sku: int) -> dict[str, int]:
    return db.select("products", sku)


def page(sku: int) -> dict[str, float]:
    row = product(sku)
    # Fault: a new product has no reviews.
    return {"price": row["cents"] / 100, "rating": row["stars"] / row["reviews"]}
