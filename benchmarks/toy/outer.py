from .inner import nothing, refuse


def call(times: int) -> None:
    for _ in range(times):
        nothing()


def catch(times: int) -> None:
    for _ in range(times):
        try:  # noqa: SIM105
            refuse()
        except KeyError:
            pass
