"""The parcel service. It is often down, and the shop has fallbacks for that."""

import random

OUTAGE_RATE = 0.15


def _request(path: str) -> None:
    if random.random() < OUTAGE_RATE:
        raise ConnectionError(f"the carrier did not answer {path}")


def rate(country: str, items: int) -> int:
    _request("/rates")
    return (500 if country == "US" else 900) + 100 * items


def locate(order: int) -> str:
    _request("/parcels")
    return "delivered" if order % 3 else "in the depot"
