"""Makes each WSGI or ASGI request a run, under any server and any framework.

An application is known by its parameters' names, and the server's callbacks by what it passes for them.
"""

from __future__ import annotations

from types import FunctionType, GeneratorType

from . import traceparent
from .request import Request, current

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import CodeType
    from typing import Any

    from .._session import Session
    from .types import Arguments, Ending, Watcher

_GENERATOR, _COROUTINE = 0x20, 0x80
_SHORT_NAMES = [["env", name] for name in ("start", "respond", "sr")]
_CLIENT_GONE = (ConnectionError, TimeoutError)


def watcher_by_signature(code: CodeType) -> Watcher | None:
    names = [name.strip("_") for name in code.co_varnames[: code.co_argcount] if name not in ("self", "cls")]
    if len(names) >= 2 and (names[-1].startswith("start_resp") or names[:-1] == ["environ"] or names in _SHORT_NAMES):
        return wsgi_application
    if len(names) >= 3 and code.co_flags & _COROUTINE and (names[-3] == "scope" or names[-2:] == ["receive", "send"]):
        return asgi_application
    return None


def wsgi_application(session: Session, arguments: Arguments) -> Ending | None:
    environ, start_response = arguments[-2:]
    if not isinstance(environ, dict) or not callable(start_response) or "REQUEST_METHOD" not in environ:
        return None
    if session.context_link() and (earlier := current(session)) and earlier.body:
        earlier.finish(None, None)  # its body was never closed
    request = Request(session, environ["REQUEST_METHOD"], environ.get("PATH_INFO"), environ)
    if request.link is None:
        return None
    if "HTTP_TRACEPARENT" in environ:
        traceparent.keep(session, request.link, environ["HTTP_TRACEPARENT"])
    if getattr(start_response, "__code__", 0) is not session.answer_code:
        _watch_answers(session, start_response)

    def returned(body: Any, error: BaseException | None) -> None:
        if not request.buffered and hasattr(type(body), "streaming"):  # a Django response
            request.status, request.buffered = getattr(body, "status_code", request.status), not body.streaming
        if (
            request.buffered
            or error is not None
            or isinstance(body, list | tuple)
            or not _follow(session, request, body)
        ):
            request.finish(None, error)
        else:
            request.body = id(body)

    return returned


def asgi_application(session: Session, arguments: Arguments) -> Ending | None:
    scope, send = arguments[-3], arguments[-1]
    kind = scope.get("type") if isinstance(scope, dict) else None
    if kind != "http" and kind != "websocket":
        # A lifespan lasts as long as the server, and is no demand on it.
        muted = session.recorder.muted() if kind == "lifespan" else None
        return muted.enter() if muted else None
    # A server may start the next request's task from the last one's context, before that has quite ended.
    # Then `send` is another of the same kind. Middleware passes on the same one, or one of its own.
    code = getattr(send, "__code__", 0)
    earlier = current(session) if session.context_link() else None
    follows = earlier is not None and earlier.handle != send and getattr(earlier.handle, "__code__", 0) is code
    method = scope.get("method") if kind == "http" else "WEBSOCKET"
    request = Request(session, method, scope.get("path"), send, not follows)
    if request.link is None:
        return None
    traceparent.keep_from_asgi(session, request.link, scope.get("headers"))
    if code is not session.answer_code:
        _watch_answers(session, send)
    return request.finish


def _watch_answers(session: Session, callback: object) -> None:
    session.watch(callback, read_status)
    session.answer_code = getattr(callback, "__code__", None)


def read_status(session: Session, arguments: Arguments) -> None:
    """Watches the server's start_response or send."""
    request = current(session)
    if request is None:
        return
    for value in arguments:
        if isinstance(value, str) and value[:3].isdecimal():
            value = int(value[:3])
        elif isinstance(value, dict) and value.get("type") == "http.response.start":
            value = value.get("status")
        if isinstance(value, int) and value >= 500:
            request.status = int(value)
            if not request.suspect:
                request.suspect_error(request.error_in_hand())


def _follow(session: Session, request: Request, body: Any) -> bool:
    """Arrange to hear of the end of a body. Returns whether it has Python code to hear that from."""
    if isinstance(body, GeneratorType):
        frame = None if body.gi_suspended else body.gi_frame
        request.awaits_generator = bool(frame and session.watch_code(body.gi_code, frame.f_globals, _body_generator))
        return request.awaits_generator
    kind = type(body)
    closes = session.watch(getattr(kind, "close", None), _body_close)
    if session.watch(getattr(kind, "__next__", None), _body_next) or closes:
        return True
    iterate = getattr(kind, "__iter__", None)
    if isinstance(iterate, FunctionType) and iterate.__code__.co_flags & _GENERATOR:
        request.awaits_generator = session.watch(iterate, _body_generator)
    return request.awaits_generator


def _body_generator(session: Session, arguments: Arguments) -> Ending | None:
    request = current(session)
    if request is None or not request.awaits_generator:
        return None
    request.awaits_generator = False
    return request.finish


def _body_next(session: Session, arguments: Arguments) -> Ending | None:
    request = current(session)
    if request is None or request.body != id(arguments[0]):
        return None
    return lambda chunk, error: None if error is None else request.finish(None, error)


def _body_close(session: Session, arguments: Arguments) -> Ending | None:
    request = current(session)
    if request is None or request.body != id(arguments[0]):
        # The request is over, and the clean-up that this may call is no new demand.
        muted = None if session.recorder.current() else session.recorder.muted()
        return muted.enter() if muted else None

    def closed(result: object, error: BaseException | None) -> None:
        # Servers close the body while handling what broke the stream: its own error, or the client leaving.
        cause = request.error_in_hand()
        if isinstance(cause, _CLIENT_GONE) and request.link and not session.blame.has_origin(request.link, cause):
            cause = None
        request.finish(None, error if cause is None else cause)

    return closed
