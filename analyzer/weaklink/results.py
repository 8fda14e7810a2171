"""What every result object shares. Its field names are its JSON keys."""

import json
from dataclasses import fields, is_dataclass
from typing import Any


class Result:
    def to_json(self) -> str:
        return json.dumps(self, default=_as_object, indent=2, allow_nan=False)


def _as_object(value: object) -> dict[str, Any]:
    if not is_dataclass(value):
        raise TypeError(f"{type(value).__name__} has no JSON form")
    return {field.name: getattr(value, field.name) for field in fields(value) if not field.name.startswith("_")}
