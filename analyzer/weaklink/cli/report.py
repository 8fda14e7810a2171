"""say how reliable the recorded program is, and what to fix first"""

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from weaklink_agent import _settings as settings

from ..errors import WeaklinkError
from . import flags

if TYPE_CHECKING:
    from ..reports.html import Page
    from ..system.results import Report

_OUTPUT = {
    "--html": ("FILE", "also write the full report, as one offline page"),
    "--fail-under": ("R", "exit with 1 if reliability is below this, such as 0.999 or 99.9%%"),
}
_INDEPENDENCE = {
    "--independence": ("N", "for --models: Krishnamurthy-Mathur counts N visits to a component (default: 3)")
}


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print everything as JSON")
    parser.add_argument(
        "--all", action="store_true", help="print every component, defect and entry, and the order table"
    )
    parser.add_argument("--models", action="store_true", help="compare the other system models, and continuous time")
    flags.add(parser, _OUTPUT | flags.SELECTING | flags.MODEL | _INDEPENDENCE)


def execute(options: Namespace) -> int:
    from ..reports.words import percent
    from ..system.assessment import assess
    from ..system.options import Options

    given = settings.gather(vars(options), flags=True)
    given.values["models"] = options.models, "--models"
    required = given.get("fail_under", settings.as_share)
    report = assess(Path(settings.store_of(given)), Options.of(given), for_page=options.html is not None)
    show(report, as_json=options.json, html=options.html, everything=options.all)
    reliability = report.reliability.estimate
    if required is None or (reliability is not None and reliability >= required - 1e-12):
        return 0
    found = "no run shows" if reliability is None else f"reliability is {percent(reliability)}, below"
    print(f"weaklink: {found} the required {required * 100:.12g}%.", file=sys.stderr)
    return 1


def show(report: "Report", *, as_json: bool, html: str | None, everything: bool = False) -> None:
    with page(report, html):
        if as_json:
            print(report.to_json())
        else:
            from ..reports.terminal import print_report

            print_report(report, everything=everything)


@contextmanager
def page(result: "Page", path: str | None, inputs: Iterable[str | None] = ()) -> Iterator[None]:
    """Write the page if one is wanted, and say where after the rest has been printed."""
    if path is not None:
        from ..reports.html import to_html

        if os.path.exists(path) and any(one and os.path.exists(one) and os.path.samefile(path, one) for one in inputs):
            raise WeaklinkError(f"--html would write over {path}, which is an input. Give it another name.")
        write_file(path, to_html(result), "--html")
    yield
    if path is not None:
        sys.stdout.flush()
        print(f"Full report: {path}", file=sys.stderr)


def write_file(path: str, text: str, flag: str, *, keep: bool = False) -> None:
    """With `keep`, a file that is there already is the user's work."""
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with open(path, "x" if keep else "w", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        remedy = "a new file" if keep else "a file"
        raise WeaklinkError(
            f"Cannot write {path}: {error.strerror}. Give {flag} {remedy} in a folder that you can write to."
        ) from None
