"""What the source says could be reached: its components, and the calls between modules that are plainly written."""

import ast
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from weaklink_agent._components import component_of

from ..store.suites import Source

MAX_FILE_BYTES = 5_000_000
Place = tuple[str, int]
Definition = ast.FunctionDef | ast.AsyncFunctionDef


@dataclass
class Statics:
    components: dict[str, Place] = field(default_factory=dict)
    calls: dict[tuple[str, str], Place] = field(default_factory=dict)
    unreadable: list[str] = field(default_factory=list)


def read(sources: Sequence[Source], by: str) -> Statics:
    found, written = Statics(), []
    plain: dict[str, str] = {}  # the component of each function whose call can only be a call of it, by dotted name
    for source in sources:
        tree = _parse(source)
        if tree is None:
            found.unreadable.append(source.file)
            continue
        imports = _imports(tree, source)
        for qualname, definition in _definitions(tree, ""):
            component = component_of(by, source.package, source.module, qualname)
            found.components.setdefault(component, (source.file, definition.lineno))
            inside = [node for statement in definition.body for node in ast.walk(statement)]
            if not definition.decorator_list and not any(isinstance(one, ast.Yield | ast.YieldFrom) for one in inside):
                plain[f"{source.module}.{qualname}"] = component
            for call in (node for node in inside if isinstance(node, ast.Call)):
                first, dot, rest = _dotted(call.func).partition(".")
                written.append((component, imports.get(first, f"{source.module}.{first}") + dot + rest, source, call))
    for caller, name, source, call in written:
        if plain.get(name, caller) != caller:
            found.calls.setdefault((caller, plain[name]), (source.file, call.lineno))
    return found


def _parse(source: Source) -> ast.Module | None:
    """A store may have moved with its project, so the file is also sought from here."""
    for path in (Path(source.root) / source.file, Path(source.file)):
        try:
            if path.is_file() and path.stat().st_size <= MAX_FILE_BYTES:
                with warnings.catch_warnings(action="ignore"):
                    return ast.parse(path.read_bytes())
        except (OSError, SyntaxError, ValueError, RecursionError, MemoryError):
            continue
    return None


def _definitions(node: ast.AST, prefix: str) -> Iterator[tuple[str, Definition]]:
    """Functions and methods that do something. A nested function is part of the one around it."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef):
            if not all(isinstance(one, ast.Expr) and isinstance(one.value, ast.Constant) for one in child.body):
                yield prefix + child.name, child
        elif isinstance(child, ast.ClassDef):
            yield from _definitions(child, f"{prefix}{child.name}.")
        elif not isinstance(child, ast.expr):
            yield from _definitions(child, prefix)


def _imports(tree: ast.Module, source: Source) -> dict[str, str]:
    """The dotted name that each imported name stands for."""
    names: dict[str, str] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            tops = ((alias, alias.name.partition(".")[0]) for alias in node.names)
            names |= {alias.asname or top: alias.name if alias.asname else top for alias, top in tops}
        elif isinstance(node, ast.ImportFrom):
            parts = source.package.split(".")
            base = [*parts[: len(parts) + 1 - node.level] * bool(node.level), *filter(None, [node.module])]
            names |= {alias.asname or alias.name: ".".join([*base, alias.name]) for alias in node.names}
    return names


def _dotted(node: ast.expr) -> str:
    parts = []
    while isinstance(node, ast.Attribute):
        parts.append(node.attr)
        node = node.value
    return ".".join([node.id, *reversed(parts)]) if isinstance(node, ast.Name) else ""
