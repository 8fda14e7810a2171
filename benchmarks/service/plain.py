import json
from collections.abc import Callable, Iterable

from . import catalog


def answer(path: str) -> tuple[int, Iterable[bytes]]:
    route, _, number = path.rpartition("/")
    if route == "/api/items":
        found = catalog.item(int(number))
        return 200 if found else 404, [json.dumps(found).encode()]
    if route == "/api/export":
        return 200, catalog.export(int(number))
    return 503 if path == "/api/busy" else 404, [b""]


def app(environ: dict, start_response: Callable) -> Iterable[bytes]:
    status, body = answer(environ["PATH_INFO"])
    start_response(f"{status} Status", [])
    return body


async def asgi(scope: dict, receive: Callable, send: Callable) -> None:
    if scope["type"] == "lifespan":
        for _ in range(2):
            await send({"type": (await receive())["type"] + ".complete"})
        return
    status, body = answer(scope["path"])
    await send({"type": "http.response.start", "status": status})
    for chunk in body:
        await send({"type": "http.response.body", "body": chunk, "more_body": True})
    await send({"type": "http.response.body"})
