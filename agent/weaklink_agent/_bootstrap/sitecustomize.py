"""`weaklink run` puts this folder on PYTHONPATH, so that every Python under it starts the agent.

It has to parse on any Python that the command may start, so it keeps to old syntax.
"""

import os
import sys


def _say(message):
    # type: (str) -> None
    os.write(2, ("weaklink: " + message + "\n").encode("utf-8", "replace"))


def _start(folder):
    # type: (str) -> None
    if sys.version_info[:2] < (3, 11):  # noqa: UP036
        _say("not recording " + sys.executable + ": it needs Python 3.11 or later.")
        return
    from _frozen_importlib_external import PathFinder  # type: ignore[import-not-found, unused-ignore]

    # The program's environment need not have weaklink. If it has, its copy is the one built for it.
    spec = PathFinder.find_spec("weaklink_agent") or PathFinder.find_spec(
        "weaklink_agent", [os.path.dirname(os.path.dirname(folder))]
    )
    from _frozen_importlib import _load  # type: ignore[attr-defined, import-not-found, unused-ignore]

    _load(spec)
    from weaklink_agent._launch import start_from_environment

    start_from_environment()


def _main():
    # type: () -> None
    folder = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [entry for entry in sys.path if os.path.abspath(entry) != folder]
    try:
        if "weaklink_agent" not in sys.modules:
            _start(folder)
    except Exception as error:
        _say("not recording: the agent could not start (" + repr(error) + ").")

    # Now the sitecustomize that this one hides. If there is none, site takes the ImportError as that.
    ours = sys.modules.pop("sitecustomize")  # noqa: F841 - keeps this module alive meanwhile
    import sitecustomize  # type: ignore[import-not-found, unused-ignore]  # noqa: F401


_main()
