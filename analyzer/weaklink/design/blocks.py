"""The chance that a visit fails, behind its redundancy. Chances of failure are only added and multiplied,
so that tiny ones stay exact, and a complex input gives a derivative."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from .parts import Part

Chance = Any  # a real or complex number, or an array of them


def any_of(failures: Sequence[Chance]) -> Chance:
    total: Chance = 0.0
    for one in failures:
        total = total + (1 - total) * one
    return total


def too_few(failures: Sequence[Chance], need: int) -> Chance:
    """That fewer than `need` of some independent trials succeed."""
    with_successes: list[Chance] = [1.0] + [0.0] * (need - 1)
    for one in failures:
        with_successes = [
            now * one + fewer * (1 - one) for now, fewer in zip(with_successes, [0.0, *with_successes], strict=False)
        ]
    return sum(with_successes)


class Blocks:
    """`own` is each part's own chance of failing. Every use of a part is an independent trial."""

    def __init__(self, parts: Mapping[str, Part], own: Mapping[str, Chance]) -> None:
        self._parts, self._own = parts, own

    def one_try(self, name: str, own: Chance = None) -> Chance:
        part, own = self._parts[name], self._own[name] if own is None else own
        if part.copies > 1 and part.common_cause < 1:
            shared = part.common_cause * own
            own = any_of([shared, too_few([(own - shared) / (1 - shared)] * part.copies, part.need)])
        members = [too_few([self.visit(one) for one in part.members], part.need)] if part.members else []
        return any_of([own, *members, *(self.visit(one) for one in (*filter(None, [part.voter]), *part.needs))])

    def all_tries(self, name: str, own: Chance = None) -> Chance:
        part, once = self._parts[name], self.one_try(name, own)
        return once * (1 - part.transient + part.transient * once**part.retries) if part.retries else once

    def visit(self, name: str, own: Chance = None) -> Chance:
        fallback = self._parts[name].fallback
        return self.all_tries(name, own) * (self.visit(fallback) if fallback else 1)

    def tries(self, name: str) -> float:
        part, once = self._parts[name], self.one_try(name)
        return float(
            1 + sum(once * (1 - part.transient + part.transient * once**retry) for retry in range(part.retries))
        )

    def time(self, name: str, own: float | None = None) -> float:
        """The mean length of a visit. Members run at once, and what is needed takes no time of its own."""
        part = self._parts[name]
        once = ((part.time or 0) if own is None else own) + max(map(self.time, part.members), default=0)
        once += self.time(part.voter) if part.voter else 0
        return once * self.tries(name) + (
            float(self.all_tries(name)) * self.time(part.fallback) if part.fallback else 0
        )

    def uses(self, name: str) -> Counter[str]:
        """How often one visit uses each part."""
        part, uses = self._parts[name], Counter({name: 1})
        for other in part.helpers:
            times = float(self.all_tries(name)) if other == part.fallback else self.tries(name)
            uses.update({inner: times * count for inner, count in self.uses(other).items()})
        return uses
