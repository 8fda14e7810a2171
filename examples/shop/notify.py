from . import db


def confirm(user: int, order: int) -> None:
    db.insert("outbox", f"Thank you, customer {user}: order {order} is confirmed.")
