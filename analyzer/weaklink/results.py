"""What all results share. Their field names are its JSON keys."""

import json
from dataclasses import dataclass, fields, is_dataclass
from datetime import UTC, datetime
from typing import Any


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval. The value is None where there are no data."""

    estimate: float | None
    interval: tuple[float, float]

    def times(self, factor: float) -> "Estimate":
        low, high = self.interval
        return Estimate(None if self.estimate is None else self.estimate * factor, (low * factor, high * factor))

    def complement(self) -> "Estimate":
        return Estimate(
            None if self.estimate is None else 1 - self.estimate, (1 - self.interval[1], 1 - self.interval[0])
        )


def iso_time(ns: int, precision: str = "seconds") -> str:
    return datetime.fromtimestamp(ns / 1e9, UTC).isoformat(timespec=precision)


class Result:
    def to_json(self) -> str:
        return json.dumps(self, default=_as_object, indent=2, allow_nan=False)


def _as_object(value: object) -> dict[str, Any]:
    if not is_dataclass(value):
        raise TypeError(f"{type(value).__name__} has no JSON form")
    return {field.name: getattr(value, field.name) for field in fields(value) if not field.name.startswith("_")}
