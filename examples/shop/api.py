"""The shop's three requests."""

from . import auth, catalog, db, inventory, notify, payments, pricing, shipping


def view_product(token: str, sku: int) -> dict[str, object]:
    auth.user_for(token)
    return {**catalog.page(sku), "in_stock": inventory.available(sku)}


def track_order(token: str, order: int) -> str:
    auth.user_for(token)
    return shipping.status(order)


def checkout(token: str, skus: list[int], coupon: str | None, country: str) -> int:
    user = auth.user_for(token)
    cents = pricing.total(skus, coupon)
    inventory.reserve(skus)
    cents += shipping.quote(country, len(skus))
    receipt = payments.collect(user, cents)
    order = db.insert("orders", receipt)
    notify.confirm(user, order)
    return order
