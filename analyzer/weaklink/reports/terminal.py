"""The report on one screen."""

import sys
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..system.results import Component, Defect, Report
from . import words

_COMPONENTS, _DEFECTS = 6, 3
_PIPED_WIDTH = 120


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # Rich would exit with 1, which here means a failed gate


def print_report(report: Report, *, everything: bool = False) -> None:
    console = _Console(highlight=False, width=None if sys.stdout.isatty() else _PIPED_WIDTH)

    def line(*parts: str | tuple[str, str]) -> None:
        # Text is never read as markup, and soft wrapping keeps a file's path in one piece.
        styled = [(part, "") if isinstance(part, str) else part for part in parts]
        console.print(Text.assemble(*[(words.printable(text), style) for text, style in styled]), soft_wrap=True)

    line((words.headline(report), "bold"), f" ({words.filters(report)})" if words.filters(report) else "")
    if report.runs:
        line("  ", words.evidence(report))
    if first := words.weakest(report):
        defect = words.worst_defect(report, first)
        line("Fix first: ", (first.name, "bold red"), " at " if defect.file else "", (words.place(defect), "bold"))
        line("  ", _describe(defect))
        line("  ", words.promise(report, first))

    shown = report.components if everything else report.components[:_COMPONENTS]
    tables = [_component_table(shown, bool(report.failed_runs))] if shown else []
    defects = report.defects if everything else report.defects[:_DEFECTS]
    if everything or len(report.defects) > 1:
        rows = (
            [defect.exception.rpartition(".")[2], f"{defect.failures:,}", words.place(defect) or defect.component]
            for defect in defects
        )
        tables.append(_table(["Defect", "Failures", "Where"], rows, left=(0, 2)))
    if everything:
        rows = ([entry.name, f"{entry.runs:,}", f"{entry.failed_runs:,}"] for entry in report.entries)
        tables += [_table(["Entry", "Runs", "Failed"], rows), _order_table(report)]
    for table in tables:
        if table.row_count:
            console.print()
            console.print(table)

    if report.runs:
        console.print()
        if everything:
            line(
                (
                    f"Model: {words.model(report)}. Observed reliability: {words.percent(report.observed.estimate)}.",
                    "dim",
                )
            )
        else:
            totals = [words.count(len(report.components), "component"), words.count(len(report.defects), "defect")]
            line((f"{' and '.join(totals)} in all. For the rest: --all, or --html FILE.", "dim"))
    for warning in report.warnings:
        line(("Note: ", "yellow"), warning)


def _describe(defect: Defect) -> str:
    where = f" in {defect.function.partition(':')[2]}()" if defect.function else ""
    message = defect.message if not defect.message or len(defect.message) <= 100 else defect.message[:99] + "…"
    return f"{defect.exception}{where}{f': {message}' if message else ''}"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> Table:
    table = Table(box=None, pad_edge=False, header_style="bold")
    for at, heading in enumerate(headings):
        table.add_column(heading, justify="left" if at in left else "right", overflow="fold", no_wrap=at not in left)
    for row in rows:
        table.add_row(*[Text(words.printable(cell)) for cell in row])
    return table


def _component_table(components: list[Component], any_failed: bool) -> Table:
    if any_failed:
        rows = (
            [
                one.name,
                words.points(one.gain.estimate),
                words.span(one.gain, ""),
                f"{one.failures:,}",
                f"{one.contained:,}",
                f"{one.calls:,}",
            ]
            for one in components
        )
        return _table(["Component", "Gain if fixed", "Likely", "Failures", "Contained", "Calls"], rows)
    rows = (
        [
            one.name,
            words.duration(one.own_time_per_run),
            f"{one.visits_per_run:,.2f}",
            f"{one.contained:,}",
            f"{one.calls:,}",
        ]
        for one in components
    )
    return _table(["Component", "Own time per run", "Visits per run", "Contained", "Calls"], rows)


def _order_table(report: Report) -> Table:
    rows = (
        [
            one.title + " *" * (one is report.chain.chosen),
            *(
                f"{value:,.0f}" if value is not None else "-"
                for value in (one.states, one.parameters, one.aic, one.aicc, one.bic, one.hqic)
            ),
            "-" if one.held_out_loss is None else f"{one.held_out_loss:.4f}",
        ]
        for one in report.chain.candidates
    )
    return _table(["Chain", "States", "Params", "AIC", "AICc", "BIC", "HQIC", "Held-out"], rows)
