from . import catalog

DISCOUNTS = {"WELCOME10": 0.10, "SPRING20": 0.20}


def discount(coupon: str | None) -> float:
    # Fault: shoppers type coupons in lower case too.
    return DISCOUNTS[coupon] if coupon else 0.0


def total(skus: list[int], coupon: str | None) -> int:
    cents = sum(catalog.product(sku)["cents"] for sku in skus)
    return round(cents * (1 - discount(coupon)))
