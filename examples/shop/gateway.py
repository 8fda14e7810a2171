"""The card processor's client."""

import random

TIMEOUT_RATE = 0.25  # Fault: the time limit is too tight, and one retry does not always save the sale.


def charge(user: int, cents: int) -> str:
    if random.random() < TIMEOUT_RATE:
        raise TimeoutError("no answer from the card processor in 800 ms")
    return f"receipt-{user}-{cents}"
