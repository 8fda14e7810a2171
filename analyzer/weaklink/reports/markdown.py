"""Summaries for a pull request."""

import re

from ..testing.results import Coverage
from . import coverage, words
from .screen import Sheet

_ROWS = 10
_NUMBER = re.compile(r"[-+<>]?[\d.,]*%?")


def code(text: str) -> str:
    """Users' text, in a code span: there it can be no markup, link or mention."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence}{' ' * (fence != '`')}{words.printable(text)}{' ' * (fence != '`')}{fence}"


def prose(text: str) -> str:
    """A sentence that may hold users' text."""
    return re.sub(r"[\\`*_\[\]<>|~&$@#!]|(?<=\w):(?=//)", lambda found: f"&#{ord(found[0])};", words.printable(text))


def table(sheet: Sheet) -> list[str]:
    def row(cells: list[str]) -> str:
        return "| " + " | ".join(cells) + " |"

    rule = ["---" if at in sheet.left else "--:" for at in range(len(sheet.headings))]
    rows = [
        [cell if _NUMBER.fullmatch(cell) else code(cell).replace("|", "\\|") for cell in cells] for cells in sheet.rows
    ]
    more = ["", f"And {len(rows) - _ROWS:,} more."] * (len(rows) > _ROWS)
    return [row(list(sheet.headings)), row(rule), *map(row, rows[:_ROWS]), *more]


def coverage_summary(result: Coverage) -> str:
    lines = [f"## {coverage.headline(result)}", "", prose(coverage.evidence(result))]
    if gap := coverage.first_gap(result):
        lines += ["", f"**Test first:** {code(coverage.route(gap))}. {prose(coverage.about_gap(gap))}."]
    for section in coverage.sections(result):
        if not section.is_detail:
            lines += ["", f"### {section.title}", "", *table(section.sheet)]
    if result.field:
        lines += ["", "### Reliability in real use", "", prose(" ".join(coverage.about_field(result.field)))]
        lines += ["", "This assumes:", "", *(f"- {assumption}" for assumption in result.field.assumptions)]
    for warning in result.warnings:
        lines += ["", f"> {prose(warning)}"]
    return "\n".join(lines) + "\n"
