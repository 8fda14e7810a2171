"""say how reliable the recorded program is, and what to fix first"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from weaklink_agent import _settings as settings

from ..errors import WeaklinkError
from . import flags

if TYPE_CHECKING:
    from ..system.results import Report

_OUTPUT = {
    "--html": ("FILE", "also write the full report, as one offline page"),
    "--fail-under": ("R", "exit with 1 if reliability is below this, such as 0.999 or 99.9%%"),
}
_MODEL = {
    "--order": ("auto|K|stack", "the chain to use (default: the best by the criterion)"),
    "--max-order": ("K", "try orders 1 to K (default: 6)"),
    "--criterion": ("NAME", "choose by aic, aicc, bic (default) or hqic"),
    "--parameter-count": ("RULE", "count the moves that the call graph allows (graph, the default), or all (textbook)"),
}


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print everything as JSON")
    parser.add_argument(
        "--all", action="store_true", help="print every component, defect and entry, and the order table"
    )
    flags.add(parser, _OUTPUT | flags.SELECTING | _MODEL)


def execute(options: Namespace) -> int:
    from ..reports.words import percent
    from ..system.assessment import assess
    from ..system.options import Options

    given = settings.gather(vars(options), flags=True)
    required = given.get("fail_under", settings.as_share)
    report = assess(Path(settings.store_of(given)), Options.of(given))
    show(report, as_json=options.json, html=options.html, everything=options.all)
    reliability = report.reliability.estimate
    if required is None or (reliability is not None and reliability >= required - 1e-12):
        return 0
    found = "no run shows" if reliability is None else f"reliability is {percent(reliability)}, below"
    print(f"weaklink: {found} the required {required * 100:.12g}%.", file=sys.stderr)
    return 1


def show(report: "Report", *, as_json: bool, html: str | None, everything: bool = False) -> None:
    if html is not None:
        from ..reports.html import to_html

        try:
            Path(html).parent.mkdir(parents=True, exist_ok=True)
            Path(html).write_text(to_html(report), encoding="utf-8")
        except OSError as error:
            raise WeaklinkError(
                f"Cannot write {html}: {error.strerror}. Give --html a file in a folder that you can write to."
            ) from None
    if as_json:
        print(report.to_json())
    else:
        from ..reports.terminal import print_report

        print_report(report, everything=everything)
    if html is not None:
        sys.stdout.flush()
        print(f"Full report: {html}", file=sys.stderr)
