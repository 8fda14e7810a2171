"""Watchers: code of ours that runs when a known library function starts and ends.

The recorder sees those functions anyway, so nothing is imported or patched, tracebacks stay as they were,
and watching works just as well in a process that was attached to.
"""

from __future__ import annotations

from . import frameworks, handoffs, http, queues

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import CodeType

    from .types import Watcher

_BY_NAME = {**handoffs.WATCHERS, **frameworks.WATCHERS, **queues.WATCHERS}
BOUNDARIES = (http.wsgi_application, http.asgi_application, frameworks.django_test_request, queues.celery_task)
LENDERS = (handoffs.lend_call,)
STATUS_READERS = (http.read_status,)


def find_watcher(module: str, code: CodeType) -> Watcher | None:
    if watcher := _BY_NAME.get((module, code.co_qualname)):
        return watcher
    inner = module.startswith(frameworks.INNER_LAYERS) and code.co_qualname != "Router.__call__"
    return None if inner else http.watcher_by_signature(code)
