"""Serves the service on loopback, and sends it a bounded number of requests. The tests use this too."""

import http.client
import os
import random
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def serving(server: str, before: list, folder: Path, environment: dict) -> Iterator[tuple[subprocess.Popen, int]]:
    """`server` is a gunicorn or uvicorn command line. Yields its process and port, and stops it gracefully."""
    with socket.create_server(("127.0.0.1", 0), backlog=1024) as listener, (folder / "server.log").open("w") as log:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        descriptor, port = listener.fileno(), listener.getsockname()[1]
        binding = f"--bind fd://{descriptor}" if server.startswith("gunicorn") else f"--fd {descriptor} --no-access-log"
        path = os.pathsep.join(filter(None, [str(Path(__file__).parent), environment.get("PYTHONPATH")]))
        process = subprocess.Popen(
            [*before, sys.executable, "-m", *server.split(), *binding.split()],
            cwd=folder,
            env={**environment, "PYTHONPATH": path, "HOME": str(folder), "XDG_RUNTIME_DIR": str(folder)},
            pass_fds=[descriptor],
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        yield process, port
        process.terminate()
        process.wait(60)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def mixed_requests(count: int) -> list[tuple[str, str, str]]:
    """Kind, method and path. Some get 404, 500 or 503, and some streams break."""
    rng = random.Random(1)
    kinds = rng.choices(["items", "export", "busy", "nowhere"], [80, 12, 4, 4], k=count)
    paths = {"items": "/api/items/{}", "export": "/api/export/{}", "busy": "/api/busy", "nowhere": "/nowhere"}
    return [(kind, "POST" if kind == "busy" else "GET", paths[kind].format(rng.randrange(1100))) for kind in kinds]


def send(port: int, requests: list[tuple[str, str, str]], clients: int = 8) -> dict[str, tuple[int, int]]:
    """For each kind, how many requests were made, and how many got a 5xx or a broken stream."""

    def client(share: list[tuple[str, str, str]]) -> Counter:
        seen: Counter = Counter()
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        for kind, method, path in share:
            connection.request(method, path)
            response = connection.getresponse()
            try:
                response.read()
                failed = response.status >= 500
            except (http.client.IncompleteRead, ConnectionError):
                failed = True
            if failed:  # servers drop the connection after an error
                connection.close()
            seen[kind, failed] += 1
        connection.close()
        return seen

    with ThreadPoolExecutor(clients) as pool:
        seen = sum(pool.map(client, [requests[at::clients] for at in range(clients)]), Counter())
    return {kind: (seen[kind, False] + seen[kind, True], seen[kind, True]) for kind, _ in seen}


@contextmanager
def in_the_background(port: int, requests: list[tuple[str, str, str]]) -> Iterator[list]:
    """Keeps sending while the block runs, for up to ten minutes. The list gets each round's counts."""
    rounds, done, end = [], threading.Event(), time.monotonic() + 600

    def keep_sending() -> None:
        while not done.is_set() and time.monotonic() < end:
            rounds.append(send(port, requests))

    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(keep_sending)
        try:
            yield rounds
        finally:
            done.set()
        sending.result()


def worker_of(server: subprocess.Popen) -> int:
    """The process that answers, of a server with one worker."""
    children = Path(f"/proc/{server.pid}/task/{server.pid}/children").read_text().split()
    return int(children[0]) if children else server.pid


def recorded_by_kind(report) -> dict[str, tuple[int, int]]:
    """The same counts from a report. An entry that is no kind of request keeps its name."""

    def kind_of(name: str) -> str:
        return (
            name.split("/")[2]
            if " /api/" in name
            else "nowhere"
            if name in ("GET (no route)", "GET /nowhere")
            else name
        )

    counts = {kind_of(entry.name): (entry.runs, entry.failed_runs) for entry in report.entries}
    assert len(counts) == len(report.entries), "one kind of request has several names"
    return counts
