"""One measurement, in a process of its own: workloads.py TOOL WORKLOAD SIZE STORE"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path


def documents() -> list[str]:
    """The READMEs of some of our dependencies, as their authors wrote them."""
    from importlib.metadata import metadata

    return [metadata(name).get_payload() for name in ("markdown-it-py", "rich", "numpy", "jinja2", "duckdb")]


def prepare(workload: str) -> tuple[str, Callable[[int], object]]:
    """The package to trace, and the work."""
    if workload in ("markdown", "unselected"):
        from markdown_it import MarkdownIt

        parser, texts = MarkdownIt("commonmark").enable("table"), documents()
        package = "markdown_it" if workload == "markdown" else "toy"
        return package, lambda size: [parser.render(text) for _ in range(size) for text in texts]

    from toy import inner, outer

    def in_runs_of_100(function: Callable[[int], None]) -> Callable[[int], None]:
        def work(size: int) -> None:
            for _ in range(size // 100):
                function(99)

        return work

    def runs(size: int) -> None:
        nothing = inner.nothing
        for _ in range(size):
            nothing()

    return "toy", {"calls": in_runs_of_100(outer.call), "exceptions": in_runs_of_100(outer.catch), "runs": runs}[
        workload
    ]


def begin(tool: str, package: str, store: str) -> Callable[[], object]:
    """Start a tool, and return what stops it."""
    if tool == "weaklink":
        import weaklink_agent

        weaklink_agent.start(package, store=store)
        return weaklink_agent.stop
    if tool == "cProfile":
        import cProfile

        profile = cProfile.Profile(builtins=False)
        profile.enable()
        return profile.disable
    if tool == "viztracer":
        from viztracer import VizTracer

        tracer = VizTracer(verbose=0, ignore_c_function=True)
        tracer.start()
        return tracer.stop
    return lambda: None


def main(tool: str, workload: str, size: str, store: str) -> None:
    package, work = prepare(workload)
    stop = begin(tool, package, store)
    work(max(int(size) // 10, 1))  # so that the interpreter has specialised, and each tool has met the code
    began = time.perf_counter()
    work(int(size))
    stop()
    seconds = time.perf_counter() - began
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    print(json.dumps({"seconds": seconds, "peak_mb": int(peak.split()[1]) / 1024}))


if __name__ == "__main__":
    main(*sys.argv[1:])
