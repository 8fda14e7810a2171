"""Generates programs with seeded faults, as source, and gives their exact reliability.

A program maps (module, function) to a list of statements, which are tuples. Every function takes the request's
number of items, the name of its caller's module, and a depth of recursion.
"""

import math
import random
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ENTRIES = ("first", "second", "third")
ITEMS = (1, 2, 3, 4)
FEATURES = ("loops", "recursion", "retries", "caller-dependent faults")  # and shared helpers, which all have
# What the model does not capture. Each of these is tried in programs of its own.
HARD_FEATURES = ("shared causes", "failing fallbacks", "long loops")

DRIVER = """
import random, sys
from bisect import bisect
from gen import api
entries, shares = [getattr(api, name) for name in {entries}], {shares}
requests, seed, failed = int(sys.argv[1]), int(sys.argv[2]), 0
for number in range(requests):
    random.seed(seed << 32 | number)  # so a fix leaves the requests that it does not touch as they were
    try:
        entries[bisect(shares, random.random())](1 + int(4 * random.random()), "", 0)
    except ValueError:
        failed += 1
print(failed)
"""
RETRY = """
def call(action, attempts, *arguments):
    for _ in range(attempts - 1):
        try:
            return action(*arguments)
        except ValueError:
            pass
    return action(*arguments)
"""


@dataclass(frozen=True)
class Program:
    functions: dict
    mix: tuple
    faulty: tuple
    features: tuple

    def write(self, folder: Path, scale=None, mix=None) -> Path:
        """Write the program with each module's faults scaled, or at 0 fixed. Returns its driver."""
        package = folder / "gen"
        package.mkdir(parents=True)
        (package / "__init__.py").touch()
        (package / "retry.py").write_text(RETRY)
        modules = sorted({module for module, _ in self.functions})
        for module in modules:
            lines = ["from random import random", f"from . import retry, {', '.join(modules)}"]
            for (its_module, name), body in self.functions.items():
                if its_module == module:
                    lines += [
                        f"def {name}(items, caller, depth):",
                        *_source(body, module, (scale or {}).get(module, 1)),
                    ]
            (package / f"{module}.py").write_text("\n".join(lines) + "\n")
        shares = mix or self.mix
        (folder / "driver.py").write_text(DRIVER.format(entries=ENTRIES, shares=[shares[0], shares[0] + shares[1]]))
        return folder / "driver.py"

    def run(self, folder: Path, requests: int, scale=None, mix=None) -> float:
        """The share of requests that succeed, when the program is really run."""
        command = [sys.executable, self.write(folder, scale, mix), str(requests), "0"]
        return 1 - int(subprocess.run(command, check=True, capture_output=True).stdout) / requests

    def reliability(self, scale=None, mix=None) -> float:
        """The same, exactly."""

        @cache
        def function(target, items, caller, depth):
            return block(self.functions[target], target[0], items, caller, depth)

        def block(body, module, items, caller, depth):
            factor = (scale or {}).get(module, 1)

            def inner(body):
                return block(body, module, items, caller, depth)

            def statement(kind, *parts):
                match kind, *parts:
                    case "fault", chance:
                        return 1 - chance * factor
                    case "fault for", whom, chance, otherwise:
                        return 1 - (chance if caller == whom else otherwise) * factor
                    case "fault on", count, chance:
                        return 1 - chance * factor * (items == count)
                    case "call", target:
                        return function(target, items, module, depth)
                    case "recurse", target, limit, chance:
                        return 1 - chance * (depth < limit and 1 - function(target, items, module, depth + 1))
                    case "retry", target, attempts:
                        return 1 - (1 - function(target, items, module, depth)) ** attempts
                    case "branch", chance, one, other:
                        return chance * inner(one) + (1 - chance) * inner(other)
                    case "loop", low, high, inside:
                        return sum(inner(inside) ** rounds for rounds in range(low, high + 1)) / (high - low + 1)
                    case "each item", inside:
                        return inner(inside) ** items
                    case "fallback", one, other:
                        return 1 - (1 - inner(one)) * (1 - inner(other))

            return math.prod(statement(*one) for one in body)

        return sum(
            share * function(("api", entry), items, "", 0) / len(ITEMS)
            for entry, share in zip(ENTRIES, mix or self.mix, strict=True)
            for items in ITEMS
        )


def _source(body, module, factor):
    def call(target, depth="depth"):
        return f"{target[0]}.{target[1]}(items, {module!r}, {depth})"

    def inner(body):
        return _source(body, module, factor)

    def fault(test):  # a fixed one still draws its number, so that the rest of the request stays as it was
        return [f"if {test}:", "    raise ValueError('seeded')" if factor else "    pass"]

    def statement(kind, *parts):
        match kind, *parts:
            case "fault", chance:
                return fault(f"random() < {chance * factor}")
            case "fault for", whom, chance, otherwise:
                return fault(f"random() < ({chance * factor} if caller == {whom!r} else {otherwise * factor})")
            case "fault on", count, chance:
                return fault(f"items == {count} and random() < {chance * factor}")
            case "call", target:
                return [call(target)]
            case "recurse", target, limit, chance:
                return [f"if depth < {limit} and random() < {chance}:", f"    {call(target, 'depth + 1')}"]
            case "retry", target, attempts:
                return [f"retry.call({target[0]}.{target[1]}, {attempts}, items, {module!r}, depth)"]
            case "branch", chance, one, other:
                return [f"if random() < {chance}:", *inner(one), "else:", *inner(other)]
            case "loop", low, high, inside:
                return [f"for _ in range({low} + int({high - low + 1} * random())):", *inner(inside)]
            case "each item", inside:
                return ["for _ in range(items):", *inner(inside)]
            case "fallback", one, other:
                return ["try:", *inner(one), "except ValueError:", *inner(other)]

    return [f"    {line}" for one in body for line in statement(*one)] or ["    pass"]


def generate(seed: int, hard: str | None = None) -> Program:
    """Three entries, over services, over helpers that they share. From a quarter to all of the modules are faulty."""
    while True:
        program = _generate(random.Random(seed), hard)
        if program.reliability() > 0.4:  # nobody would need a tool for the others
            return program
        seed += 10**6


def _generate(rng, hard):
    features = tuple(feature for feature in FEATURES if rng.random() < 0.65)
    layers = [["api"], *([f"{name}{at}" for at in range(rng.randint(2, 4))] for name in ("service", "helper", "base"))]
    functions = {(module, name): [] for layer in layers[1:] for module in layer for name in "fg"[: rng.randint(1, 2)]}

    def step(targets, nested=False):
        target, luck = rng.choice(targets), rng.random()
        if luck < 0.2 and not nested:
            return (
                "branch",
                round(rng.uniform(0.1, 0.9), 2),
                [step(targets, True)],
                [step(targets, True)] * (luck < 0.1),
            )
        if 0.2 <= luck < 0.4 and "loops" in features and not nested:
            inside, rounds = [step(targets, True) for _ in range(rng.randint(1, 2))], rng.randint(2, 4)
            return rng.choice([("loop", rounds, rounds, inside), ("loop", 1, rounds, inside), ("each item", inside)])
        if 0.4 <= luck < 0.6 and "retries" in features:
            return "retry", target, rng.randint(2, 3)
        return "call", target

    functions |= {("api", entry): [] for entry in ENTRIES}
    for depth, layer in enumerate(layers[:-1]):
        targets = [target for target in functions if any(target[0] in below for below in layers[depth + 1 : depth + 3])]
        for target in [target for target in functions if target[0] in layer]:
            functions[target] = [step(targets) for _ in range(rng.randint(*[(2, 4), (1, 3), (0, 2)][depth]))]
    if "recursion" in features:
        onward = ("recurse", ("tree", "f"), rng.randint(2, 8), round(rng.uniform(0.3, 0.6), 2))
        functions["tree", "f"] = [("call", ("node", "f")), ("call", (layers[-1][0], "f"))]
        functions["node", "f"] = [onward] * rng.randint(1, 2)
        functions["api", rng.choice(ENTRIES)].insert(rng.randint(0, 2), ("call", ("tree", "f")))

    def chance():
        return round(math.exp(rng.uniform(math.log(0.001), math.log(0.3))), 4)

    used = _reachable(functions)
    functions = {target: body for target, body in functions.items() if target in used}
    modules = sorted({module for module, _ in functions})
    faulty = rng.sample(modules, min(rng.randint(3, 6), len(modules)))
    for target in [target for target in functions if target[0] in faulty]:
        callers = sorted({other[0] for other, body in functions.items() if target in _targets(body)})
        fault = ("fault", chance())
        if "caller-dependent faults" in features and len(callers) > 1:
            fault = ("fault for", rng.choice(callers), chance(), chance())
        functions[target].insert(rng.randint(0, len(functions[target])), fault)

    body, both = functions["api", "first"], [("call", ("one", "f")), ("call", ("other", "f"))]
    if hard:
        high = round(rng.uniform(0.1, 0.3), 2)
        fault = {"shared causes": ("fault on", 4, 3 * high), "long loops": ("fault", high / 20)}.get(
            hard, ("fault", high)
        )
        functions |= {("one", "f"): [fault], ("other", "f"): [fault]}
        body[:0] = {
            "failing fallbacks": [("fallback", both[:1], both[1:])],
            "long loops": [("loop", 60, 60, both)],
        }.get(hard, both)
        faulty += ["one", "other"]
    return Program(functions, random_mix(rng), tuple(sorted(faulty)), features)


def random_mix(rng) -> tuple:
    weights = [rng.uniform(0.1, 1) for _ in ENTRIES]
    return tuple(weight / sum(weights) for weight in weights)


def _targets(body):
    for kind, *parts in body:
        yield from [parts[0]] * (kind in ("call", "recurse", "retry"))
        yield from (target for part in parts if isinstance(part, list) for target in _targets(part))


def _reachable(functions):
    found = [("api", entry) for entry in ENTRIES]
    for target in found:
        found += [one for one in dict.fromkeys(_targets(functions[target])) if one not in found]
    return found
