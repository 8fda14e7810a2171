"""What the commands do, as Python functions."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from weaklink_agent import _settings as settings

from .errors import WeaklinkError
from .live import attach as live
from .live.doctor import Check, examine_setup
from .reports.html import to_html
from .store.database import require_store
from .system.assessment import assess
from .system.intervals import Estimate
from .system.options import Options
from .system.results import Report

__all__ = ["Check", "Estimate", "Recording", "Report", "attach", "detach", "doctor", "open", "to_html"]


class Recording:
    """A store. Each method loads what is new in the spool, and holds the database only while it works."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def report(
        self,
        *,
        label: str | None = None,
        release: str | None = None,
        since: datetime | str | None = None,
        until: datetime | str | None = None,
        by: str | None = None,
        order: int | str = "auto",
        max_order: int = 6,
        criterion: str = "bic",
        parameter_count: str = "graph",
    ) -> Report:
        """The arguments are those of `weaklink report`."""
        return assess(self.path, Options.of(settings.Given(locals())))


def open(store: str | os.PathLike[str] | None = None) -> Recording:
    """Open a store: the given folder, else `WEAKLINK_STORE`, else the one in `[tool.weaklink]`, else `.weaklink`."""
    with _as_our_errors():
        path = Path(settings.store_of(settings.gather({"store": store}, project=store is None)))
    require_store(path)
    return Recording(path)


def attach(pid: int, *, timeout: float = live.DEFAULT_TIMEOUT, **options: object) -> Recording:
    """Start recording a running process. The options are those of `weaklink_agent.start()`."""
    with _as_our_errors():
        return Recording(live.attach(pid, _recording_options(options), timeout)[1])


def detach(pid: int, *, timeout: float = live.DEFAULT_TIMEOUT) -> Recording:
    """Stop recording a process, and leave it running."""
    return Recording(live.detach(pid, timeout))


def doctor(pid: int | None = None, **options: object) -> list[Check]:
    """What `weaklink doctor` prints. The options are those of `weaklink_agent.start()`."""
    with _as_our_errors():
        return examine_setup(settings.Settings(_recording_options(options)), pid)


def _recording_options(options: dict[str, object]) -> settings.Given:
    if unknown := options.keys() - set(settings.RECORDING_KEYS):
        raise TypeError(f"unknown option {min(unknown)!r}; the options are {', '.join(settings.RECORDING_KEYS)}")
    return settings.gather(options)


@contextmanager
def _as_our_errors() -> Iterator[None]:
    try:
        yield
    except settings.SettingError as error:
        raise WeaklinkError(str(error)) from None
