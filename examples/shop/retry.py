from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

Result = TypeVar("Result")


def call(action: Callable[..., Result], *arguments: object, attempts: int) -> Result:
    for _ in range(attempts - 1):
        with suppress(TimeoutError):
            return action(*arguments)
    return action(*arguments)
