"""The numbers in a diagram's prose: a branch's chance, a loop's count and a message's time.

Guards are mostly about something else, as in `cpu > 80%` or `retry on 503`, so a number counts only in a few places.
"""

import re

_DECIMAL = r"\d*[.,]?\d+(?:e-?\d+)?"
_PERCENT = rf"{_DECIMAL}\s*%"
_COMPARED = r"[<>=≤≥]|\b(?:than|over|under|above|below|least|most|to|by|at|is|of|exceeds|reaches)"
_CHANCES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"\bp\s*=\s*({_DECIMAL}(?:\s*%|\s*/\s*\d+)?)",
        rf"(?:^|[(\[{{])\s*({_PERCENT}|0?[.,]\d+|\d+/\d+)\s*(?:$|[)\]}}])",
        rf"({_PERCENT}) of (?:the )?(?:time|runs|requests|calls|cases)",
        rf"(?:^|\s)({_PERCENT})$",
    )
]
_NUMBER = r"(\d{1,3}(?:,\d{3})+(?!\d)|\d+(?:\.\d+)?)"
_COUNT = rf"{_NUMBER}(?:\s*(?:\.\.|-|,|to)\s*{_NUMBER})?"
_ROUNDS = [
    re.compile(rf"(?<![\w.*]){_COUNT}\s*(?:times|x\b|×|rounds|iterations)", re.IGNORECASE),
    re.compile(rf"(?:^|[(\[])\s*{_COUNT}\s*(?:$|[)\]])"),
]
_AT_MOST = re.compile(r"\b(?:up to|at most|max(?:imum)?\.?(?: of)?)\s*\d", re.IGNORECASE)
_TIME = re.compile(r"[({\[]\s*(\d+(?:\.\d+)?\s*(?:ns|us|µs|ms|s|min|h))\s*[)}\]]")


def chance_in(guard: str) -> str | None:
    found = next(filter(None, (pattern.search(guard.strip()) for pattern in _CHANCES)), None)
    is_compared = found and found.re is _CHANCES[-1] and re.search(rf"(?:{_COMPARED})\s*$", guard[: found.start(1)])
    return found[1] if found and not is_compared else None


def rounds_in(guard: str) -> tuple[float, float] | None:
    """The fewest and the most."""
    found = next(filter(None, (pattern.search(guard.strip()) for pattern in _ROUNDS)), None)
    if not found:
        return None
    low, high = (float(one.replace(",", "")) for one in (found[1], found[2] or found[1]))
    return (min(low, 1.0) if _AT_MOST.search(guard) and not found[2] else low), high


def time_in(text: str) -> str | None:
    found = _TIME.search(text)
    return found[1] if found else None
