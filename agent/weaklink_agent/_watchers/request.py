"""One HTTP request in progress: its run, its name and its verdict."""

from __future__ import annotations

import sys
from _contextvars import ContextVar

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .._blame import Escape
    from .._session import OpenRun, Session

NO_ROUTE = "(no route)"
MAX_GUESSED_ROUTES = 500
_METHODS = frozenset(
    ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "CONNECT", "TRACE", "QUERY", "WEBSOCKET")
)

_current: ContextVar[Request | None] = ContextVar("weaklink_request", default=None)


def current(session: Session) -> Request | None:
    request = _current.get()
    return request if request and request.run and request.run.session is session else None


def begin(session: Session, method: object, path: object, *, joins: bool) -> Request | None:
    known_method = method if type(method) is str and method in _METHODS else "OTHER"
    run = session.begin(f"{known_method} (unfinished)", joins=joins)
    return Request(run, known_method, path if type(path) is str else "/") if run else None


class Request:
    status = 0
    prefix = ""  # of the mount points passed on the way
    route: str | None = None  # None while no framework has had a say
    suspect: Escape | None = None  # the exception that a 5xx answer would be due to
    buffered = False  # the whole body is ready when the WSGI application returns
    answered = False  # the application has returned, or sent its last message
    body = 0  # the address of a WSGI body that is being streamed
    awaits_generator = False  # that body is a generator, which has yet to start

    def __init__(self, run: OpenRun, method: str, path: str) -> None:
        self.run: OpenRun | None = run
        self._method = method
        self._path = path
        self._outer_error = id(sys.exception())
        self._token = _current.set(self)

    def error_in_hand(self) -> BaseException | None:
        """The exception being handled here, unless that was so before the request."""
        error = sys.exception()
        return None if id(error) == self._outer_error else error

    def suspect_error(self, error: object) -> None:
        if self.run and isinstance(error, BaseException):
            session = self.run.session
            self.suspect = session.blame.failure_from(session.recorder.current() or self.run.link, error)

    def answer(self, status: int) -> None:
        self.status = status
        if status >= 500 and not self.suspect:
            self.suspect_error(self.error_in_hand())

    def finish(self, result: object, error: BaseException | None) -> None:
        run, self.run = self.run, None
        if run is None:
            return
        try:  # noqa: SIM105
            _current.reset(self._token)
        except ValueError:  # finished from another context
            pass
        session = run.session
        if session.is_active:
            if self.route == NO_ROUTE:
                route = NO_ROUTE
            elif self.route or self.prefix:
                route = self.prefix + (self.route or "/{path}")
            else:
                route = _guess_route(self._path, session.guessed_routes)
            run.link.rename(session.name(f"{self._method} {route}"))
            if self.status >= 500:
                session.blame.answered_badly(run.link, f"HTTP {self.status}", error, self.suspect)
        run.end(error)


def _guess_route(path: str, known: set[str]) -> str:
    """With no framework there is no template. Parts that look like values are left out: they may be private."""
    route = "/".join(["{id}" if _is_value(part) else part for part in path.split("/", 20)[:20]]) or "/"
    if route not in known and len(known) >= MAX_GUESSED_ROUTES:
        return "(other)"
    known.add(route)
    return route


def _is_value(part: str) -> bool:
    if part.isalpha():
        return len(part) > 30
    digits = sum(map(str.isdigit, part))
    return "@" in part or len(part) > 30 or digits > 2 or (digits > 0 and (digits == len(part) or len(part) >= 16))
