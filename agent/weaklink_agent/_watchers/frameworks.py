"""What web frameworks know about a request: its route's template, and the exception behind a 500."""

from __future__ import annotations

from . import traceparent
from .request import NO_ROUTE, Request, current

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .._session import Session
    from .types import Arguments, Ending, Watchers


def _handling(session: Session, arguments: Arguments) -> None:
    """The framework is about to turn an exception into an answer."""
    if request := current(session):
        request.suspect_error(next((value for value in arguments if isinstance(value, BaseException)), None))


def _starlette_not_found(session: Session, arguments: Arguments) -> None:
    if request := current(session):
        request.route = NO_ROUTE


def _flask_handling(session: Session, arguments: Arguments) -> None:
    if request := current(session):
        _read_flask_route(request, request.handle)
    _handling(session, arguments)


def _read_flask_route(request: Request, environ: Any) -> None:
    rule: Any = getattr(environ.get("werkzeug.request"), "url_rule", False) if isinstance(environ, dict) else False
    if rule is not False:
        mount = "" if request.prefix else environ.get("SCRIPT_NAME", "")
        request.route = NO_ROUTE if rule is None else mount + rule.rule


def _werkzeug_response(session: Session, arguments: Arguments) -> None:
    if request := current(session):
        _read_flask_route(request, arguments[1])
        response = arguments[0]
        request.status = status = response.status_code  # for servers whose start_response is compiled
        # An error page comes wrapped as a stream, but with its length known.
        request.buffered = type(response.response) is list or (status >= 300 and "Content-Length" in response.headers)


def _django_resolve(session: Session, arguments: Arguments) -> Ending | None:
    request = current(session)
    if request is None:
        return None

    def resolved(match: Any, error: BaseException | None) -> None:
        route = getattr(match, "route", None)
        request.route = NO_ROUTE if route is None else "/" + str(route).removeprefix("^").removesuffix("$")

    return resolved


def django_test_request(session: Session, arguments: Arguments) -> Ending | None:
    """Django's test client takes a request to the application without WSGI."""
    request = Request(session, arguments[1].get("REQUEST_METHOD"), arguments[1].get("PATH_INFO"), None)
    if request.link is None:
        return None
    traceparent.keep(session, request.link, arguments[1].get("HTTP_TRACEPARENT"))

    def returned(response: Any, error: BaseException | None) -> None:
        request.status = getattr(response, "status_code", 0)
        request.finish(None, error)

    return returned


def _as_included(route: Any, scope: Any) -> Any:
    """FastAPI keeps the prefixes of included routers apart from the route, from some version on."""
    included = scope.get("fastapi", {}).get("effective_route_context")
    return (
        (getattr(included, "starlette_route", None) or included)
        if getattr(included, "original_route", None) is route
        else route
    )


def _starlette_route(session: Session, arguments: Arguments) -> None:
    if request := current(session):
        request.route = getattr(_as_included(*arguments[:2]), "path_format", None)


def _starlette_mount(session: Session, arguments: Arguments) -> None:
    if request := current(session):
        request.prefix += getattr(_as_included(*arguments[:2]), "path", "")
        request.route = None


# These look like applications but only run inside one. Watching them would cost events at every await.
INNER_LAYERS = (
    "starlette.routing", "starlette.responses", "starlette._exception_handler", "starlette.middleware.errors",
    "starlette.middleware.exceptions", "fastapi.routing", "fastapi.middleware", "fastapi.telemetry",
)  # fmt: skip

WATCHERS: Watchers = {
    ("werkzeug.wrappers.response", "Response.__call__"): _werkzeug_response,
    ("flask.app", "Flask.handle_user_exception"): _flask_handling,
    ("flask.app", "Flask.handle_exception"): _flask_handling,
    ("django.core.handlers.base", "BaseHandler.resolve_request"): _django_resolve,
    ("django.core.handlers.exception", "response_for_exception"): _handling,
    ("django.test.client", "ClientHandler.__call__"): django_test_request,
    ("rest_framework.views", "APIView.handle_exception"): _handling,
    ("starlette.routing", "Route.handle"): _starlette_route,
    ("starlette.routing", "WebSocketRoute.handle"): _starlette_route,
    ("starlette.routing", "Mount.handle"): _starlette_mount,
    ("starlette.routing", "Router.not_found"): _starlette_not_found,
    ("starlette._exception_handler", "_lookup_exception_handler"): _handling,
    ("fastapi.routing", "APIRoute.handle"): _starlette_route,
}
