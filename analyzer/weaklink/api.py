"""What the commands do, as Python functions."""

import os
from datetime import datetime
from pathlib import Path

from weaklink_agent import _settings as settings

from .errors import WeaklinkError
from .reports.html import to_html
from .store.database import require_store
from .system.assessment import assess
from .system.intervals import Estimate
from .system.options import Options
from .system.results import Report

__all__ = ["Estimate", "Recording", "Report", "open", "to_html"]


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
    try:
        path = Path(settings.store_of(settings.gather({"store": store}, project=store is None)))
    except settings.SettingError as error:
        raise WeaklinkError(str(error)) from None
    require_store(path)
    return Recording(path)
