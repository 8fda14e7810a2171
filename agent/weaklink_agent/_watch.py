"""Watchers: code of ours that runs when a known library function starts and ends.

The recorder sees those functions anyway, so nothing is patched, and tracebacks stay as they were. The
watchers here carry a run into the tasks and thread-pool jobs that it starts.
"""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from types import CodeType
    from typing import Any

    from ._session import Session

    Ending = Callable[[Any, BaseException | None], None]  # given the result and the exception
    Watcher = Callable[[Session, tuple[Any, ...]], Ending | None]  # given the positional arguments


def _lend_call(session: Session, arguments: tuple[Any, ...]) -> Ending | None:
    """Put the current call in the context while a function copies that for a task or a thread."""
    link = session.recorder.current()
    return session.adopt(link) if link else None


def _tag_job(session: Session, arguments: tuple[Any, ...]) -> None:
    arguments[0]._weaklink = session.recorder.current()


def _resume_job(session: Session, arguments: tuple[Any, ...]) -> Ending | None:
    link = vars(arguments[0]).pop("_weaklink", None)
    return session.adopt(link) if link else None


_WATCHERS: dict[tuple[str, str], Watcher] = {
    ("asyncio.base_events", "BaseEventLoop.create_task"): _lend_call,
    # With a compiled event loop such as uvloop, these are the only Python frames on the way.
    ("asyncio.tasks", "create_task"): _lend_call,
    ("asyncio.tasks", "ensure_future"): _lend_call,
    ("asyncio.tasks", "_ensure_future"): _lend_call,
    ("asyncio.taskgroups", "TaskGroup.create_task"): _lend_call,
    ("asyncio.threads", "to_thread"): _lend_call,
    ("anyio._backends._asyncio", "TaskGroup._spawn"): _lend_call,
    ("anyio.to_thread", "run_sync"): _lend_call,
    ("concurrent.futures.thread", "_WorkItem.__init__"): _tag_job,
    ("concurrent.futures.thread", "_WorkItem.run"): _resume_job,
}


def find_watcher(module: str, code: CodeType) -> Watcher | None:
    return _WATCHERS.get((module, code.co_qualname))
