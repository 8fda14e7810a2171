"""The shop as a web service, with its own shoppers: python service.py

For half a minute in every two, the card processor has an outage. It stops when its input is closed.
"""

import http.client
import random
import sys
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, make_server

from shop import api, gateway
from shop.db import PRODUCTS

REQUESTS_A_SECOND = 100
PERIOD, OUTAGE_FROM, OUTAGE_UNTIL = 120, 40, 70  # seconds


def application(environ: dict[str, Any], start_response: Callable[..., object]) -> Iterable[bytes]:
    token, (_, action, *number) = f"token-{random.randrange(500)}", environ["PATH_INFO"].split("/")
    try:
        if action == "products":
            answer: object = api.view_product(token, int(number[0]))
        elif action == "orders":
            answer = api.track_order(token, int(number[0]))
        else:
            coupon = random.choices([None, "WELCOME10", "welcome10"], [70, 21, 9])[0]
            country = random.choices(["US", "DE", "JP"], [50, 35, 15])[0]
            answer = api.checkout(token, random.sample(range(PRODUCTS), random.choice([1, 1, 2, 3])), coupon, country)
    except Exception:
        start_response("500 Internal Server Error", [])
        return []
    start_response("200 OK", [("Content-Type", "text/plain")])
    return [str(answer).encode()]


class Quiet(WSGIRequestHandler):
    def log_message(self, format: str, *args: object) -> None:
        pass


def shop_at(port: int) -> None:
    began, usual = time.monotonic(), gateway.TIMEOUT_RATE
    while True:
        gateway.TIMEOUT_RATE = 0.75 if OUTAGE_FROM <= (time.monotonic() - began) % PERIOD < OUTAGE_UNTIL else usual
        paths = [f"/products/{random.randrange(PRODUCTS)}", f"/orders/{random.randrange(10_000)}", "/checkout"]
        path = random.choices(paths, [40, 15, 45])[0]
        connection = http.client.HTTPConnection("127.0.0.1", port)
        connection.request("POST" if path == "/checkout" else "GET", path)
        connection.getresponse().read()
        connection.close()
        time.sleep(1 / REQUESTS_A_SECOND)


if __name__ == "__main__":
    server = make_server("127.0.0.1", 0, application, handler_class=Quiet)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    threading.Thread(target=shop_at, args=[server.server_port], daemon=True).start()
    sys.stdin.read()
