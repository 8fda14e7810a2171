"""Carries a run into the tasks and thread-pool jobs that it starts."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .._recorder import Link
    from .._session import Session
    from .types import Arguments, Ending, Watchers


def lend_call(session: Session, arguments: Arguments) -> Ending | None:
    """Put the current call in the context while a function copies that for a task or a thread."""
    link = session.recorder.current()
    return link.enter() if link else None


def _tag_job(session: Session, arguments: Arguments) -> None:
    if link := session.recorder.current():
        arguments[0]._weaklink = link


def _resume_job(session: Session, arguments: Arguments) -> Ending | None:
    link: Link | None = arguments[0].__dict__.pop("_weaklink", None)
    return link.enter() if link else None


WATCHERS: Watchers = {
    ("asyncio.base_events", "BaseEventLoop.create_task"): lend_call,
    # With a compiled event loop such as uvloop, these are the only Python frames on the way.
    ("asyncio.tasks", "create_task"): lend_call,
    ("asyncio.tasks", "ensure_future"): lend_call,
    ("asyncio.tasks", "_ensure_future"): lend_call,
    ("asyncio.taskgroups", "TaskGroup.create_task"): lend_call,
    ("asyncio.threads", "to_thread"): lend_call,
    ("anyio._backends._asyncio", "TaskGroup._spawn"): lend_call,
    ("anyio.to_thread", "run_sync"): lend_call,
    ("sqlalchemy.util.concurrency", "greenlet_spawn"): lend_call,
    ("sqlalchemy.util._concurrency_py3k", "greenlet_spawn"): lend_call,
    ("concurrent.futures.thread", "_WorkItem.__init__"): _tag_job,
    ("concurrent.futures.thread", "_WorkItem.run"): _resume_job,
}
