"""Makes each attempt at a Celery task a run, named after the task."""

from __future__ import annotations

import sys
from _contextvars import ContextVar

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .._session import OpenRun, Session
    from .types import Arguments, Ending, Watchers

_attempt: ContextVar[tuple[OpenRun, object] | None] = ContextVar("weaklink_task", default=None)


def celery_task(session: Session, arguments: Arguments) -> Ending | None:
    message = arguments[-1]
    name = message.get("task") if isinstance(message, dict) else None
    run = session.begin(name if isinstance(name, str) else "(Celery task)", joins=True)
    if run is None:
        return None
    _attempt.set((run, arguments[0]))

    def ended(result: object, error: BaseException | None) -> None:
        _attempt.set(None)
        run.end(error)

    return ended


def _celery_failure(session: Session, arguments: Arguments) -> None:
    """Celery catches a task's exception and notes it here. A retry is noted elsewhere, and is no failure."""
    run, task_id = _attempt.get() or (None, None)
    error, task, request = sys.exception(), arguments[1], arguments[2]
    # A task run eagerly inside another has an id of its own, and its failure is for that one to handle.
    if run is None or run.session is not session or error is None or request.id != task_id:
        return
    if not isinstance(error, tuple(task.throws or ())) and not session.blame.is_expected(error):
        session.blame.fail(run.link, error)


WATCHERS: Watchers = {
    ("celery.app.trace", "build_tracer.<locals>.trace_task"): celery_task,
    ("celery.app.trace", "TraceInfo.handle_failure"): _celery_failure,
}
