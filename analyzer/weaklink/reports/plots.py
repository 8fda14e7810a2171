"""Lays out line plots, which templates/plot.html draws as SVG."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from . import words

WIDTH, HEIGHT = 510, 290
LEFT, RIGHT, TOP, BOTTOM = 62, 490, 12, 244
_TICKS = 5


@dataclass(frozen=True)
class Series:
    name: str  # empty to leave it out of the legend
    x: Sequence[float]
    y: Sequence[float]
    colour: int
    style: str = "line"  # or "dashed"


@dataclass(frozen=True)
class Plot:
    title: str
    x_title: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    paths: list[tuple[Series, str]]


def plot(
    title: str,
    x_title: str,
    series: Sequence[Series],
    *,
    log_x: bool = False,
    x_words: Callable[[float], str] = words.figure,
    y_words: Callable[[float], str] = words.figure,
) -> Plot:
    """Both axes start at zero, unless x is logarithmic."""
    y_ticks = _round_steps(max(max(one.y) for one in series))
    if log_x:
        low, high = (math.log10(end(end(one.x) for one in series)) for end in (min, max))
        powers = range(math.ceil(low), math.floor(high) + 1, math.ceil((high - low) / (_TICKS + 1)))
        x_ticks = [10.0**power for power in powers]
    else:
        low, high = 0, max(max(one.x) for one in series)
        x_ticks = [tick for tick in _round_steps(high) if tick <= high]

    def across(values: Sequence[float]) -> list[float]:
        return list(np.interp(np.log10(values) if log_x else values, [low, high], [LEFT, RIGHT]).round(1).tolist())

    def up(values: Sequence[float]) -> list[float]:
        return list(np.interp(values, [0, y_ticks[-1]], [BOTTOM, TOP]).round(1).tolist())

    def path(one: Series) -> str:
        return "M" + "L".join(f"{x} {y}" for x, y in zip(across(one.x), up(one.y), strict=True))

    return Plot(
        title,
        x_title,
        list(zip(across(x_ticks), map(x_words, x_ticks), strict=True)),
        list(zip(up(y_ticks), map(y_words, y_ticks), strict=True)),
        [(one, path(one)) for one in series],
    )


def _round_steps(top: float) -> list[float]:
    """From 0 to the first round number that is at least `top`."""
    top = top * (1 - 1e-6) if top > 0 else 1
    unit = 10.0 ** math.floor(math.log10(top / _TICKS))
    step = next(unit * size for size in (1, 2, 5, 10) if unit * size * (_TICKS + 1) >= top)
    return [step * at for at in range(math.ceil(top / step) + 1)]
