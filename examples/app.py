"""A day of traffic for the example shop: python app.py [REQUESTS] [SEED]

The shop knows nothing of weaklink. Its faults are marked "Fault:" in the source.
"""

import random
import sys
from collections import Counter

from shop import api
from shop.db import PRODUCTS


def visit(shopper: random.Random) -> None:
    token = f"token-{shopper.randrange(500)}"
    action = shopper.random()
    if action < 0.40:
        api.view_product(token, shopper.randrange(PRODUCTS))
    elif action < 0.55:
        api.track_order(token, shopper.randrange(10_000))
    else:
        skus = shopper.sample(range(PRODUCTS), shopper.choice([1, 1, 2, 3]))
        coupon = shopper.choices([None, "WELCOME10", "SPRING20", "welcome10"], [70, 12, 9, 9])[0]
        country = shopper.choices(["US", "DE", "GB", "JP", "BR"], [50, 20, 15, 10, 5])[0]
        api.checkout(token, skus, coupon, country)


def main(requests: int = 20_000, seed: int = 1) -> None:
    errors: Counter[str] = Counter()
    for number in range(requests):
        # Each request has its own seeds, so fixing one fault leaves the others where they were.
        random.seed(f"weather {seed} {number}")
        try:
            visit(random.Random(f"shopper {seed} {number}"))
        except Exception as error:
            errors[type(error).__name__] += 1
    print(f"Served {requests} requests, {errors.total()} failed.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]))
