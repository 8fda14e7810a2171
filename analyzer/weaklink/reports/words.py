"""Numbers and sentences that every view shares."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..system.intervals import Estimate
    from ..system.results import Component, Defect, Report


def printable(text: str) -> str:
    """Users' text, with nothing left that a terminal would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _decimals(*shares: float) -> int:
    """Enough for two digits of the distance from 0% or 100%, so that 99.9993% is not shown as 100%."""
    distances = [min(share, 1 - share) for share in shares if 1e-12 < share < 1 - 1e-12]
    return max([1, *(-1 - math.floor(math.log10(distance)) for distance in distances)])


def percent(share: float | None) -> str:
    if share is None:
        return "unknown"
    return f"{round(share) * 100}%" if min(share, 1 - share) <= 1e-12 else f"{share * 100:.{_decimals(share)}f}%"


def points(share: float | None) -> str:
    """A gain, in percentage points."""
    return f"+{share * 100:.{_decimals(share)}f}" if share and share > 1e-12 else "0"


def span(estimate: "Estimate", unit: str = "%") -> str:
    low, high = estimate.interval
    middle = estimate.estimate or 0
    low = 0 if low < middle / 1000 else low
    return " to ".join(f"{end * 100:.{0 if end in (0, 1) else _decimals(middle, end)}f}{unit}" for end in (low, high))


def duration(seconds: float) -> str:
    unit, size = next(
        ((unit, size) for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if seconds >= size), ("ns", 1e-9)
    )
    return f"{seconds / size:,.{1 if 0 < seconds / size < 10 else 0}f} {unit}"


def place(thing: "Component | Defect") -> str:
    return "" if not thing.file else f"{thing.file}:{thing.line}" if thing.line else thing.file


def headline(report: "Report") -> str:
    if not report.runs:
        return "No finished run was recorded"
    if not report.failed_runs:
        return f"Reliability at least {percent(report.reliability.interval[0])}"
    return f"Reliability {percent(report.reliability.estimate)}"


def evidence(report: "Report") -> str:
    if not report.failed_runs:
        return f"No failure in {count(report.runs, 'run')}; the bound holds with 95% confidence."
    tally = f"{report.failed_runs:,} of {count(report.runs, 'run')} failed"
    return f"{tally}; the true figure is likely {span(report.reliability)}."


def weakest(report: "Report") -> "Component | None":
    return report.components[0] if report.failed_runs and report.components else None


def promise(report: "Report", component: "Component") -> str:
    gain = component.gain.estimate or 0
    if gain <= 1e-12:
        return "Fixing it alone gains nothing: the runs that it fails would fail further on."
    after = percent(min((report.reliability.estimate or 0) + gain, 1))
    return (
        f"If it never failed, reliability would be {after}: {points(gain)} points (likely {span(component.gain, '')})."
    )


def worst_defect(report: "Report", component: "Component") -> "Defect":
    return next(defect for defect in report.defects if defect.component == component.name)


def model(report: "Report") -> str:
    chosen, criterion = report.chain.chosen, report.chain.criterion
    if chosen is None:
        return ""
    name = "the call-stack chain" if chosen.kind == "stack" else f"the chain of order {chosen.order}"
    why = (
        f"best of {len(report.chain.candidates)} by {criterion.upper().replace('AICC', 'AICc')}"
        if criterion
        else "as asked"
    )
    return f"{name}, {count(chosen.states, 'state')}, {why}"


def filters(report: "Report") -> str:
    return ", ".join(f"{key} {value}" for key in ("label", "release") if (value := getattr(report.scope, key)))
