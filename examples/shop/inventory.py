from . import db

WAREHOUSES = ("east", "west")


def available(sku: int) -> bool:
    return db.select("stock", sku)["stock"] > 0


def reserve(skus: list[int]) -> None:
    for sku in skus:
        stock = db.select("stock", sku)["stock"]
        stocked = [warehouse for warehouse in WAREHOUSES if stock]
        # Fault: a sold-out product should go on back order.
        db.insert("reservations", (sku, stocked[0]))
