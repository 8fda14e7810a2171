"""The report as one page that needs no network."""

import math
from collections import defaultdict
from dataclasses import dataclass

import jinja2

from .. import __version__
from ..system.results import Component, Report
from . import graph, words

FOCUS = 20  # with many more components than this, the graph and the matrix open on the most telling ones
_MOST_DRAWN = 400


@dataclass
class Matrix:
    columns: list[str]
    rows: list[tuple[str, list[float]]]


def to_html(report: Report) -> str:
    """The report as one self-contained HTML page."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("weaklink.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = lambda value: "–" if value is None else f"{value:,.0f}"
    everything = report.components[:_MOST_DRAWN]
    focus = everything if len(everything) <= 1.5 * FOCUS else graph.most_telling(report, FOCUS)
    top_gain = max((component.gain.estimate or 0 for component in report.components), default=0)

    def heat(component: Component) -> int:
        """0 for no gain, up to 5 for the largest."""
        return math.ceil(5 * (component.gain.estimate or 0) / top_gain - 1e-9) if top_gain > 0 else 0

    prefix, labels = graph.short_names(report)
    return environment.get_template("report.html").render(
        report=report,
        words=words,
        graph=graph,
        version=__version__,
        heat=heat,
        prefix=prefix,
        labels=labels,
        drawing=graph.draw(report, focus) if focus else None,
        full_drawing=graph.draw(report, everything) if focus is not everything else None,
        matrix=_matrix(report, focus),
        moves_from=_moves_from(report) if focus is not everything else None,
    )


def _matrix(report: Report, components: list[Component]) -> Matrix:
    names = sorted(component.name for component in components)
    cells: dict[tuple[str, str], float] = defaultdict(float)
    for move in report.transitions:
        target = "(end)" if move.target is None else move.target if move.target in names else "(others)"
        cells[move.source or "(start)", target] += move.probability
    columns = [*names, *["(others)"] * (len(names) < len(report.components)), "(end)"]
    return Matrix(columns, [(source, [cells[source, target] for target in columns]) for source in ["(start)", *names]])


def _moves_from(report: Report) -> dict[str, list[tuple[str, float]]]:
    """The whole matrix, row by row without its zeros."""
    rows = defaultdict(list)
    for move in sorted(report.transitions, key=lambda move: (move.source or "", -move.probability)):
        rows[move.source or "(start)"].append((move.target or "(end)", move.probability))
    return rows
