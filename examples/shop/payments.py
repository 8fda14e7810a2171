from . import db, gateway, retry


def collect(user: int, cents: int) -> str:
    db.insert("payment_attempts", (user, cents))
    return retry.call(gateway.charge, user, cents, attempts=2)
