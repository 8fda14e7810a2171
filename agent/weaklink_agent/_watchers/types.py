"""For the type checker only."""

from collections.abc import Callable
from typing import Any

from .._session import Session

Arguments = tuple[Any, ...]  # the positional ones
Ending = Callable[[Any, BaseException | None], None]  # given the result and the exception
Watcher = Callable[[Session, Arguments], Ending | None]
Watchers = dict[tuple[str, str], Watcher]  # by module and qualified name
