"""What a recorder is, which one this process gets, and how events reach it."""

from __future__ import annotations

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from contextvars import ContextVar
    from types import CodeType
    from typing import Any, Protocol

    from ._selection import Function
    from ._session import Session

    class Link(Protocol):
        """A handle on a call, by which code elsewhere continues it."""

        owner: Any  # the request or task that began the run

        @property
        def run(self) -> int:
            """The run's number, as its records have it."""

        @property
        def notes(self) -> dict[Any, Any]: ...
        def position(self) -> tuple[int, Function | None, int, int, int]:
            """The call's seq and function, then the run's handled exception, handler seq and next seq."""

        def enter(self) -> Link:
            """Become the context's link."""

        def __call__(self, result: object, error: BaseException | None, /) -> None:
            """Put the context's last link back. So a link that was entered can serve as a watcher's ending."""

    class Recorder(Protocol):
        def open(
            self,
            session: Session,
            link_variable: ContextVar[Link | None],
            spool: bytes,
            max_bytes: int,
            segment_records: int,
            outermost: bool,
            deadline_ns: int,
            sample: float,
            wary_ns: int,
            /,
        ) -> None: ...
        def close(self) -> None: ...
        def halt(self) -> None:
            """Record nothing more, and count the loss."""

        def define(self, text: bytes, lasting: bool, /) -> bool:
            """Write a text, and say whether it went in. A lasting one is repeated in every segment."""

        def lookup(self, code: CodeType, namespace: dict[str, Any], /) -> Function | None: ...
        def forget(self, code: CodeType, /) -> None:
            """Classify this code again when it next runs."""

        def current(self) -> Link | None: ...
        def muted(self) -> Link | None:
            """A link under which outermost calls are no runs."""

        def begin(self, name: int, host: int, joins: bool, /) -> Link | None:
            """Begin a run and enter its link.

            It is in traced function `host` if not 0. With `joins`, not inside another explicit run.
            """

        def end(self, link: Link, error: BaseException | None, name: int, /) -> None:
            """Leave the link and end its run, under a new name if that is not 0."""

        def discard(self, link: Link, /) -> None:
            """End the link's run as if it had never been."""

        def surround(self, link: Link | None, /) -> None:
            """Give this link to all code, in any thread, whose context has no live one."""

        def touched(self) -> list[int]:
            """The ids of the traced functions that have run since this was last asked."""

        def callbacks(self) -> dict[str, Callable[..., object]]:
            """From 3.12: a callback for each sys.monitoring event."""

        def hook_frames(self, on: bool, /) -> None:
            """On 3.11."""


# 0, 1, 2 and 5 are set aside for debuggers, coverage, profilers and optimisers, which may start after us.
_TOOL_IDS = (4, 3, 5)


class CannotRecordError(Exception):
    """The message is a clause that says why, and what to do."""


def choose(wanted: str) -> tuple[Recorder, str]:
    """Return a recorder, and the reason if it is the Python one."""
    reason = "as asked"
    if wanted != "python":
        try:
            from . import _native  # type: ignore[attr-defined]
        except ImportError as error:
            version = "{}.{}".format(*sys.version_info)
            missing = "cannot import name" in str(error)
            reason = (
                f"the C recorder was not built for Python {version}"
                if missing
                else f"the C recorder did not load: {error}"
            )
        else:
            return _native, ""
    from ._python.recorder import PythonRecorder

    return PythonRecorder(), reason


def revive_events() -> None:
    """Hear again from code that we said was of no interest."""
    if sys.version_info >= (3, 12):
        sys.monitoring.restart_events()


def connect(recorder: Recorder) -> Callable[[], None]:
    """Start the flow of events, and return the function that stops it."""
    if sys.version_info < (3, 12):
        recorder.hook_frames(True)
        return lambda: recorder.hook_frames(False)
    else:
        monitoring = sys.monitoring
        tool = next((tool for tool in _TOOL_IDS if monitoring.get_tool(tool) is None), None)
        if tool is None:
            users = ", ".join(str(monitoring.get_tool(tool)) for tool in _TOOL_IDS)
            raise CannotRecordError(
                f"every sys.monitoring id that we may use is taken ({users}). Switch one of those off"
            )
        monitoring.use_tool_id(tool, "weaklink")
        callbacks = {getattr(monitoring.events, name): callback for name, callback in recorder.callbacks().items()}
        for event, callback in callbacks.items():
            monitoring.register_callback(tool, event, callback)
        monitoring.set_events(tool, sum(callbacks))
        revive_events()  # after an earlier recording

        def disconnect() -> None:
            monitoring.set_events(tool, 0)
            for event in callbacks:
                monitoring.register_callback(tool, event, None)
            monitoring.free_tool_id(tool)

        return disconnect
