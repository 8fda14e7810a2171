"""How reliable is a Python program, which component costs it the most, and what would a fix gain?

    import weaklink

    report = weaklink.open(".weaklink").report()
    print(report.reliability, report.components[0].name)

The names in `__all__` are the public interface. Everything else is free to change.

PYTEST_DONT_REWRITE: pytest would otherwise warn when this package is loaded before it.
"""

from .errors import WeaklinkError

__version__ = "0.1.0"
__all__ = [
    "Blame", "Check", "ChosenTests", "Comparison", "Coverage", "DesignChoice", "DesignReport", "Estimate", "Growth",
    "Imported", "Recording", "Report", "Scenarios", "WeaklinkError", "WhatIf",
    "attach", "detach", "doctor", "forward", "growth", "import_files", "model", "open", "serve", "to_html",
]  # fmt: skip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .api import *  # noqa: F403


def __getattr__(name: str) -> object:
    # NumPy and DuckDB load on first use, since `weaklink run` passes through this package and needs neither.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import api

    return getattr(api, name)
