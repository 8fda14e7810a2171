from . import db


def user_for(token: str) -> int:
    return db.select("sessions", int(token.removeprefix("token-")))["user"]
