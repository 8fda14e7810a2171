"""Decides what each piece of code is to the recording."""

from __future__ import annotations

import os
import sys

from ._components import component_of
from ._watchers import BOUNDARIES, LENDERS, STATUS_READERS, find_watcher

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from types import CodeType
    from typing import Any

    from ._settings import Settings
    from ._watchers.types import Watcher

ENTRY = 1  # a call of it is a run
NO_RUN = 2  # it is never an outermost call: a module's or a class's body, or a generator expression
MUTES = 4  # outermost calls under it are no runs: it imports, or tidies up after a request
WATCHED = 8  # a watcher wants to know when it starts and ends
BOUNDARY = 16  # it begins a request or a task, so its watcher need not hear of it inside one
LENDS = 32  # its watcher only lends the current call to the context, which the C recorder can do alone
SERVER_ERRORS = 64  # its watcher wants to hear only of a status of 500 or more
ITERATES = 128  # StopIteration is how it says that it has no more, which is not worth a record
PROBES = 256  # AttributeError is how it answers hasattr()
GENERATOR = 512

AGENT_FOLDER = os.path.dirname(__file__) + os.sep
_OPTIMIZED = 1  # set on the code of functions, and not of modules or class bodies
_GENERATORS = 0x20 | 0x200
_PROTOCOLS = {"__next__": ITERATES, "__anext__": ITERATES, "__getattr__": PROBES, "__getattribute__": PROBES}
_INLINED = ("<listcomp>", "<dictcomp>", "<setcomp>")  # from 3.12 these have no frame, so they never count
_MUTING = {
    "_load_unlocked": "<frozen importlib",  # by the start of the file's name, or by the module
    "_exec": "<frozen importlib",
    "_LoaderBasics.exec_module": "<frozen importlib",
    "_fixup_main_from_name": "multiprocessing.spawn",
    "_fixup_main_from_path": "multiprocessing.spawn",
    "ClosingIterator.close": "werkzeug.wsgi",
    "HttpResponseBase.close": "django.http.response",
}
_INSTALLED = (f"{os.sep}site-packages{os.sep}", f"{os.sep}dist-packages{os.sep}")


class Function:
    __slots__ = ("component", "flags", "id", "watcher")

    def __init__(self, number: int, component: int, flags: int, watcher: Watcher | None) -> None:
        self.id = number
        self.component = component  # 0 if it is not traced
        self.flags = flags
        self.watcher = watcher


def within(module: str, package: str) -> bool:
    return module == package or module.startswith(package + ".")


def module_name(code: CodeType, namespace: dict[str, Any]) -> str:
    """The name of the code's module. A script is named after its file, as it would be if imported."""
    name = namespace.get("__name__")
    if type(name) is not str:
        return ""
    if name in ("__main__", "__mp_main__"):
        spec_name = getattr(namespace.get("__spec__"), "name", None)
        if code.co_filename.startswith("<"):
            return "__main__"
        return spec_name or os.path.basename(code.co_filename).removesuffix(".py")
    return name


def _flags_for(watcher: Watcher | None) -> int:
    if watcher is None:
        return 0
    return (
        WATCHED
        | BOUNDARY * (watcher in BOUNDARIES)
        | LENDS * (watcher in LENDERS)
        | SERVER_ERRORS * (watcher in STATUS_READERS)
    )


class Selector:
    def __init__(
        self,
        settings: Settings,
        define: Callable[..., None],
        is_test: Callable[[str], bool] | None = None,
    ) -> None:
        self._is_test = is_test
        self._settings = settings
        self._define = define
        self._late_watchers: dict[tuple[str, str, str, int], Watcher] = {}
        self._entries = [entry.partition(":")[::2] for entry in settings.entry]
        self._root = os.path.join(os.path.realpath(settings.root), "")
        # A virtual environment, or Python itself, may sit inside the project's folder.
        foreign = (os.path.dirname(os.__file__), os.path.dirname(sys.executable or ""))
        real = [os.path.join(os.path.realpath(folder), "") for folder in foreign if folder]
        self._foreign = tuple(folder for folder in real if not self._root.startswith(folder))
        self.traced_modules: set[str] = set()
        self._own_files: dict[str, bool] = {}
        self._functions: dict[tuple[str, str, str, int], Function] = {}
        self._components: dict[str, int] = {}
        self._next_id = iter(range(1, 1 << 24)).__next__  # safe across threads, unlike len()

    def classify(self, code: CodeType, namespace: dict[str, Any]) -> Function | None:
        file, qualname = code.co_filename, code.co_qualname
        if file.startswith(AGENT_FOLDER) or code.co_name in _INLINED:
            return None
        module = module_name(code, namespace)
        is_script = namespace.get("__name__") in ("__main__", "__mp_main__")
        names = (module, "__main__") if is_script else (module,)
        traced = bool(module) and self._is_traced(names, code, namespace)
        key = (module, qualname, file, code.co_firstlineno)
        watcher = find_watcher(module, code) or self._late_watchers.get(key)
        flags = _flags_for(watcher)
        if qualname in _MUTING and (module == _MUTING[qualname] or file.startswith(_MUTING[qualname])):
            flags, traced = flags | MUTES, False
        elif not code.co_flags & _OPTIMIZED or code.co_name == "<genexpr>":
            flags |= NO_RUN if traced else 0
        elif self._is_entry(names, qualname):
            flags |= ENTRY
        if not traced and not flags:
            return None
        flags |= _PROTOCOLS.get(code.co_name, 0) | GENERATOR * bool(code.co_flags & _GENERATORS)
        if key not in self._functions:
            package = module if "__path__" in namespace else module.rpartition(".")[0]
            name = component_of(self._settings.by, package, module, qualname)
            number = self._next_id()
            component = self._components.setdefault(name, number) if traced else 0
            function = Function(number, component, flags, watcher)
            if traced:
                self.traced_modules.add(module)
            if traced or flags & ENTRY:
                lines = len({line for _, _, line in code.co_lines() if line}) if code.co_flags & _OPTIMIZED else 0
                self._define("function", function.id, module, qualname, self.shown(file), key[3], package, lines)
            self._functions.setdefault(key, function)
        return self._functions[key]

    def add_watcher(self, code: CodeType, namespace: dict[str, Any], watcher: Watcher) -> None:
        key = (module_name(code, namespace), code.co_qualname, code.co_filename, code.co_firstlineno)
        self._late_watchers[key] = watcher
        if function := self._functions.get(key):
            function.watcher = watcher
            function.flags |= _flags_for(watcher)

    def _is_traced(self, names: tuple[str, ...], code: CodeType, namespace: dict[str, Any]) -> bool:
        file = code.co_filename
        if file.startswith("<"):
            # Generated code, such as a dataclass's __init__, borrows a module's name but has no source.
            typed_in = (
                names[0] == "__main__" and "__file__" not in namespace and "__create_fn__" not in code.co_qualname
            )
            if not typed_in and not file.startswith("<frozen "):
                return False
        return self.traces(names, file)

    def traces(self, names: tuple[str, ...], file: str) -> bool:
        """Whether the module with these names is traced. A script has two."""
        return self._is_selected(names, file) and not (self._is_test and self._is_test(file))

    def _is_selected(self, names: tuple[str, ...], file: str) -> bool:
        if any(within(name, package) for name in names for package in self._settings.exclude):
            return False
        if self._settings.include:
            return any(within(name, package) for name in names for package in self._settings.include)
        if file not in self._own_files:
            self._own_files[file] = self._is_own(file, is_script=len(names) > 1)
        return self._own_files[file]

    def _is_own(self, file: str, is_script: bool) -> bool:
        if file.startswith("<") or not (is_script or file.endswith(".py")):
            return False
        path = os.path.realpath(file)
        if not path.startswith(self._root) or path.startswith(self._foreign):
            return False
        return not any(part in path[len(self._root) - 1 :] for part in _INSTALLED)

    def _is_entry(self, names: tuple[str, ...], qualname: str) -> bool:
        # A package may stand for the module that defines the function, as in jinja2:Template.render.
        return any(
            function == qualname and within(name, module) for module, function in self._entries for name in names
        )

    def shown(self, file: str) -> str:
        return file.removeprefix(os.path.join(self._settings.root, "")).removeprefix("./")
