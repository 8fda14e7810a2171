"""Flags that several commands share. Their values stay text here: the settings check them."""

from __future__ import annotations

from weaklink_agent import _settings as settings

from ..pairs import pairs as pairs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from argparse import ArgumentParser, Namespace

    Flags = dict[str, tuple[str, str]]  # flag -> its value's name, and its help

STORE: Flags = {"--store": ("DIR", "the store's folder (default: .weaklink)")}
RECORDING: Flags = {
    "--include": ("PKG", "trace this package or module; repeatable (default: the code under this folder)"),
    "--exclude": ("PKG", "do not trace this package or module; repeatable"),
    "--entry": ("MODULE:FUNCTION", "each call of this function is a run; repeatable (default: each outermost call)"),
    "--expected": ("EXCEPTION", "this exception and its subclasses are not failures; repeatable"),
    "--deadline": ("SECONDS", "a run that takes longer has failed"),
    "--by": ("LEVEL", "a component is a package, module (default), class or function"),
    "--label": ("TEXT", "tag the runs, such as staging or production"),
    "--release": ("TEXT", "tag the runs with the program's version"),
    "--sample": ("SHARE", "keep the calls of this share of successful runs, and of every failed one"),
    "--max-spool": ("SIZE", "pause while this much is waiting to be loaded (default: 4GB)"),
}
SELECTING: Flags = {
    "--label": ("TEXT", "only runs with this label"),
    "--release": ("TEXT", "only runs of this release"),
    "--since": ("TIME", "only runs that began at or after this: 2026-03-01T14:30, or an age such as 2h"),
    "--until": ("TIME", "only runs that began before this"),
    "--by": ("LEVEL", "merge components by package, module or class (default: as recorded)"),
}
MODEL: Flags = {
    "--order": ("CHAIN", "auto (default: the best by the criterion), an order K, variable, stack or counted"),
    "--max-order": ("K", "try orders 1 to K (default: 6)"),
    "--criterion": ("NAME", "choose by aic, aicc, bic (default) or hqic"),
    "--parameter-count": ("RULE", "count the moves that the call graph allows (graph, the default), or all (textbook)"),
    "--cluster": ("ADDRESS", "count on the Dask cluster with this scheduler, or on a `local` one"),
}
TESTS: Flags = {
    "--label": ("TEXT", "take the last run of the suite with this label (default: with any)"),
    **{flag: SELECTING[flag] for flag in ("--release", "--since", "--until", "--by")},
}
REPEATABLE = (
    "--include", "--exclude", "--entry", "--expected", "--fix", "--silence", "--scale", "--mix", "--cost", "--column",
    "--type", "--priority", "--component", "--touching", "--allow-host",
    "--try", "--set", "--sweep",
)  # fmt: skip
SHORT = {"-i": "--include", "-o": "--output"}


def add(parser: ArgumentParser, flags: Flags) -> None:
    for flag, (value, text) in flags.items():
        names = [short for short, long in SHORT.items() if long == flag]
        parser.add_argument(*names, flag, metavar=value, help=text, action="append" if flag in REPEATABLE else "store")


def own(options: Namespace, *keys: str) -> settings.Given:
    """Settings of these names are meant for reports, so only the flags count here."""
    return settings.Given.of_flags({key: getattr(options, key, None) for key in keys})


def add_usage(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--usage",
        metavar="LABEL",
        nargs="?",
        const="",
        help="real use: the runs with this label, or in this other store; with no value, every run that is no test",
    )
    add(parser, {"--order": ("K", "a path is a call with the K visits before it (default: 2)")})


def add_recording(parser: ArgumentParser) -> None:
    add(parser, RECORDING)
    parser.add_argument(
        "--no-messages", dest="messages", action="store_false", default=None, help="do not record exception messages"
    )
