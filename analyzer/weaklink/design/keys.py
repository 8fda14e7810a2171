"""The keys of a design, each with its kind of value and its meaning. The JSON Schema is made from them."""

from typing import Any

Keys = dict[str, tuple[str, str]]

TIME_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "y": 31_536_000.0}
KINDS = ("software", "hardware", "channel")

DESIGN: Keys = {
    "name": ("text", "Its title; by default the file's name"),
    "base": ("text", "Another design, which this one adds to and overrides"),
    "start": ("start", "The component in which a run begins, or several with their shares"),
    "time_unit": ("unit", "Of bare times and rates; by default s"),
    "components": ("components", "By name, or the file of a table"),
    "transitions": ("text", "The file of a table of transitions"),
    "actors": ("actors", "Who uses the system"),
    "actor_comparisons": ("comparisons", "[A, B, N]: A starts N times as many runs as B"),
    "use_cases": ("use_cases", "The kinds of run"),
    "availability": ("subsystems", "Groups of repairable units, all of which must be up"),
    "fatal_symptoms": ("names", "Those that cut a run short; by default crash and hang"),
}
STATE: Keys = {
    "next": ("row", "Where control goes after a visit that does not fail: components, or end"),
    "on_failure": ("row", "Where it goes after a failure that is handled. What this lacks of 1 fails the run"),
    "if_spared": ("row", "Where a visit goes that a fix saves, if that is not as in next"),
    "risk": ("number", "How many times the component's chance of failing this state has"),
    "time": ("number", "The length of a visit"),
}
COMPONENT: Keys = {
    "kind": ("kind", "By default software"),
    "reliability": ("number", "The chance that one visit does not fail"),
    "failure_probability": ("number", "Or the chance that it does"),
    "failure_rate": ("number", "Or failures in a unit of its own time"),
    "time": STATE["time"],
    "next": STATE["next"],
    "on_failure": STATE["on_failure"],
    "if_spared": STATE["if_spared"],
    "after": ("rows", "Rows that replace next after given earlier visits, as in db or 'auth -> db'"),
    "states": ("states", "Places in it with rows of their own, which others name as COMPONENT#STATE"),
    "interfaces": ("row", "For a component that it hands over to: that step's reliability, or its channel's name"),
    "needs": ("names", "Hardware, channels or software that must work in each try"),
    "retries": ("whole", "Further tries after a failure"),
    "transient": ("number", "The share of failures that a retry can help; by default 1"),
    "fallback": ("text", "The component that stands in when all tries have failed"),
    "copies": ("whole", "Identical copies that each make the visit"),
    "common_cause": ("number", "The share of a copy's failures that strike all copies; by default 0"),
    "versions": ("members", "Other implementations that each make the visit: components, or reliabilities"),
    "parallel": ("members", "Branches that run at once: components, or reliabilities"),
    "need": ("whole", "How many must succeed: by default 1 of copies or versions, and all parallel branches"),
    "voter": ("number", "What picks the answer: a component, or a reliability"),
    "cost": ("number", "Of one copy"),
    "fix_cost": ("number", "Of removing its failures, for --target"),
    "usage": ("number", "Its share of steps in the modular model; by default its share of visits"),
    "level": ("whole", "Its layer. With several, the modular model follows failures onward"),
    "takes_down": ("row", "The chance that each other component goes down when this one does"),
    "access_time": ("number", "To reach it after a failure"),
    "analysis_time": ("number", "To find the fault"),
    "repair_time": ("number", "To mend it"),
    "symptoms": ("row", "The chance that a visit logs each symptom"),
    "recorded_as": ("text", "Its name in a recording"),
}
ACTOR: Keys = {
    "share": ("number", "Of all runs"),
    "use_cases": ("shares", "The shares of its runs, or just one use case"),
    "comparisons": ("comparisons", "[A, B, N]: it runs use case A N times as often as B"),
}
USE_CASE: Keys = {
    "share": ("number", "Of all runs, where there are no actors"),
    "diagram": ("text", "A PlantUML or Mermaid sequence diagram: its file, or its text"),
    "start": DESIGN["start"],
}
SUBSYSTEM: Keys = {
    "units": ("whole", "How many must be working; by default 1"),
    "hot_spares": ("whole", "They run, and so can fail"),
    "cold_spares": ("whole", "They cannot fail until they are needed"),
    "switch_time": ("number", "To start a cold spare; by default 0"),
    "failure_rate": ("number", "Of a running unit's hardware"),
    "mttf": ("number", "Or its mean time to failure"),
    "repair_time": ("number", "The mean time to repair a unit"),
    "repair_rate": ("number", "Or one over that"),
    "crews": ("whole", "Repairs at a time; by default 1"),
    "glitch_rate": ("number", "Of a running unit's software failures, which a restart cures"),
    "restart_time": ("number", "The mean time to restart"),
    "updates": ("whole", "Software updates to come"),
    "update_interval": ("number", "The mean time between them"),
    "update_factor": ("number", "What each multiplies the glitch rate by"),
    "update_time": ("number", "For how long each takes all units down; by default 0"),
}


def json_schema() -> dict[str, Any]:
    def ref(name: str) -> dict[str, str]:
        return {"$ref": f"#/$defs/{name}"}

    def each(kind: object) -> dict[str, object]:
        return {"type": "object", "additionalProperties": kind}

    def table(keys: Keys) -> dict[str, object]:
        properties = {key: {**ref(kind), "description": text} for key, (kind, text) in keys.items()}
        return {"type": "object", "properties": properties, "additionalProperties": False}

    text, plain = {"type": "string"}, {"type": ["number", "string"], "minimum": 0}
    name = {"type": ["string", "integer"]}
    triple = {"type": "array", "prefixItems": [name, name, plain], "minItems": 3, "maxItems": 3}
    kinds = {
        "text": name,
        "whole": {"type": "integer", "minimum": 0},
        "number": {
            "description": "A number, a text such as 99.9% or 5ms, or a range: [low, high] or [low, likeliest, high]",
            "anyOf": [plain, {"type": "array", "items": plain, "minItems": 2, "maxItems": 3}],
        },
        "unit": {"enum": list(TIME_UNITS)},
        "kind": {"enum": list(KINDS)},
        "names": {"anyOf": [name, {"type": "array", "items": name}]},
        "members": {"type": "array", "items": ref("number")},
        "row": {"anyOf": [name, each(ref("number"))]},
        "start": ref("row"),
        "shares": ref("row"),
        "rows": each(ref("row")),
        "states": each(table(STATE)),
        "comparisons": {"type": "array", "items": triple},
        "components": {"anyOf": [text, each(table(COMPONENT))]},
        "actors": each(table(ACTOR)),
        "use_cases": each(table(USE_CASE)),
        "subsystems": each(table(SUBSYSTEM)),
    }
    whole = table(DESIGN | {"$schema": ("text", "For editors")})
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A weaklink design",
        **whole,
        "$defs": kinds,
    }
