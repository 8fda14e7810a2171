"""The part of weaklink that runs inside your program.

`weaklink run` starts it with no change to the program. To start it yourself::

    import weaklink_agent

    weaklink_agent.start(include=["shop"])
    with weaklink_agent.run("nightly import"):
        ...
    weaklink_agent.stop()

PYTEST_DONT_REWRITE: pytest would otherwise warn when this package is loaded before it.
"""

# This package loads in every recorded process, so it imports nothing slow: no typing, re, enum or json.
from ._api import fail, run, start, stop

__all__ = ["fail", "run", "start", "stop"]
