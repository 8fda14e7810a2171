def nothing() -> None:
    pass


def refuse() -> None:
    raise KeyError("absent")
