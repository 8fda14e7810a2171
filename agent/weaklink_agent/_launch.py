"""The two ends of `weaklink run`: the environment that it sets, and the start of each process under it."""

from __future__ import annotations

import os

from ._settings import Settings, gather

BOOTSTRAP_FOLDER = os.path.join(os.path.dirname(os.path.abspath(__file__)), "_bootstrap")
_ANNOUNCED = "WEAKLINK_FALLBACK_ANNOUNCED"


def environment_for(settings: Settings) -> dict[str, str]:
    inherited = os.environ.get("PYTHONPATH")
    others = [folder for folder in inherited.split(os.pathsep) if folder != BOOTSTRAP_FOLDER] if inherited else []
    return {**os.environ, **settings.as_environment(), "PYTHONPATH": os.pathsep.join([BOOTSTRAP_FOLDER, *others])}


def start_from_environment() -> None:
    from ._session import start_session

    session = start_session(Settings(gather({}, project=False)), announce=_ANNOUNCED not in os.environ)
    if session and session.fallback_reason:
        os.environ[_ANNOUNCED] = "1"  # once is enough for a process and its children
