"""Makes each WSGI or ASGI request a run, under any server and any framework.

An application is known by its parameters' names, and the server's callbacks by what it passes for them.
"""

from __future__ import annotations

from types import FunctionType, GeneratorType

from . import request as requests

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import CodeType
    from typing import Any

    from .._session import Session
    from .types import Arguments, Ending, Watcher

_GENERATOR, _COROUTINE = 0x20, 0x80
_LAST_MESSAGES = ("http.response.body", "http.response.pathsend", "http.response.zerocopysend")
_CLIENT_GONE = (ConnectionError, TimeoutError)


def watcher_by_signature(code: CodeType) -> Watcher | None:
    names = code.co_varnames[: code.co_argcount]
    if len(names) >= 2 and (names[-2].strip("_") == "environ" or names[-1].strip("_") == "start_response"):
        return wsgi_application
    if (
        len(names) >= 3
        and code.co_flags & _COROUTINE
        and (names[-3].strip("_") == "scope" or names[-2:] == ("receive", "send"))
    ):
        return asgi_application
    return None


def wsgi_application(session: Session, arguments: Arguments) -> Ending | None:
    environ, start_response = arguments[-2:]
    if not isinstance(environ, dict) or not callable(start_response) or "REQUEST_METHOD" not in environ:
        return None
    if (earlier := requests.current(session)) and earlier.body:
        earlier.finish(None, None)  # its body was never closed
    request = requests.begin(session, environ["REQUEST_METHOD"], environ.get("PATH_INFO"), joins=True)
    if request is None:
        return None
    session.watch(start_response, _start_response)

    def returned(body: Any, error: BaseException | None) -> None:
        if hasattr(type(body), "streaming"):  # a Django response
            request.status = request.status or getattr(body, "status_code", 0)
            request.buffered = not getattr(body, "streaming", True)
        request.answered = True
        if error is None and not isinstance(body, list | tuple) and _follow(session, request, body):
            request.body = id(body)
        else:
            request.finish(None, error)

    return returned


def _follow(session: Session, request: requests.Request, body: Any) -> bool:
    """Arrange to hear of the end of a body. Returns whether it is streamed, and has Python code to hear that from."""
    if isinstance(body, GeneratorType):
        frame = None if body.gi_suspended else body.gi_frame
        request.awaits_generator = bool(frame and session.watch_code(body.gi_code, frame.f_globals, _body_generator))
        return request.awaits_generator
    kind = type(body)
    closes = session.watch(getattr(kind, "close", None), _body_close)
    if request.buffered:
        return False
    if session.watch(getattr(kind, "__next__", None), _body_next) or closes:
        return True
    iterate = getattr(kind, "__iter__", None)
    if isinstance(iterate, FunctionType) and iterate.__code__.co_flags & _GENERATOR:
        request.awaits_generator = session.watch(iterate, _body_generator)
    return request.awaits_generator


def _start_response(session: Session, arguments: Arguments) -> None:
    if request := requests.current(session):
        for status in arguments:
            if isinstance(status, str):
                if status[:3].isdecimal():
                    request.answer(int(status[:3]))
                return


def _body_generator(session: Session, arguments: Arguments) -> Ending | None:
    request = requests.current(session)
    if request is None or not request.awaits_generator:
        return None
    request.awaits_generator = False
    return request.finish


def _body_next(session: Session, arguments: Arguments) -> Ending | None:
    request = requests.current(session)
    if request is None or request.body != id(arguments[0]):
        return None
    return lambda chunk, error: None if error is None else request.finish(None, error)


def _body_close(session: Session, arguments: Arguments) -> Ending | None:
    request = requests.current(session)
    if request is None or request.body != id(arguments[0]):
        # The request is over, and the clean-up that this may call is no new demand.
        return None if session.recorder.current() else session.adopt(session.recorder.muted())

    def closed(result: object, error: BaseException | None) -> None:
        # Servers close the body while handling what broke the stream: its own error, or the client leaving.
        cause = request.error_in_hand()
        if isinstance(cause, _CLIENT_GONE) and request.run and not session.blame.has_origin(request.run.link, cause):
            cause = None
        request.finish(None, error if cause is None else cause)

    return closed


def asgi_application(session: Session, arguments: Arguments) -> Ending | None:
    scope, send = arguments[-3], arguments[-1]
    kind = scope.get("type") if isinstance(scope, dict) else None
    if kind == "lifespan":  # it lasts as long as the server, and is no demand on it
        return session.adopt(session.recorder.muted())
    if kind not in ("http", "websocket"):
        return None
    # A server may start the next request's task from the last one's context, before that has quite ended.
    earlier = requests.current(session)
    follows = earlier is not None and earlier.answered
    method = scope.get("method") if kind == "http" else "WEBSOCKET"
    request = requests.begin(session, method, scope.get("path"), joins=not follows)
    if request is None:
        return None
    session.watch(send, _send)
    return request.finish


def _send(session: Session, arguments: Arguments) -> None:
    request = requests.current(session)
    message = next((argument for argument in reversed(arguments) if isinstance(argument, dict)), None)
    if request and message:
        kind = message.get("type")
        if kind == "http.response.start" and isinstance(status := message.get("status"), int):
            request.answer(int(status))
        elif kind in _LAST_MESSAGES and not message.get("more_body"):
            request.answered = True
