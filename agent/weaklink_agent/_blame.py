"""Follows exceptions through a run: where each began, and whether the run failed.

We keep no reference to an exception, since that would keep its frames' locals alive. A run's notes map
each exception's address to a Sighting, which can tell it from a later one at the same address.
"""

from __future__ import annotations

import sys
from _weakref import ref

from ._messages import arguments_of, is_plain, message_of, shorten, type_name
from ._selection import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from types import CodeType, FrameType
    from typing import Any

    from ._selection import Function
    from ._settings import Settings

    Notes = dict[Any, Any]
    Escape = tuple[int, int, int, int, bool]  # origin, cut, fault, outer fault, fatal
    Step = tuple[FrameType, Function, int]

MAX_SIGHTINGS = 1000  # per run; the oldest go first
MAX_CHAIN = 100  # causes and group members followed from one exception
MAX_STEPS = 200  # traceback entries read to recognise an exception
_CONTROL_FLOW = (GeneratorExit, StopIteration, StopAsyncIteration, KeyboardInterrupt)
_CANCELLATION = ("CancelledError", "Cancelled", "GreenletExit")
_FAILURE = "failure"


class Origin:
    """Where an exception, or the one that caused it, first left a call."""

    __slots__ = ("cut", "fault", "function", "harmless", "place", "seq")

    def __init__(self, seq: int, cut: int, function: int, place: tuple[int, int], fault: int, harmless: bool) -> None:
        self.seq = seq
        self.cut = cut
        self.function = function
        self.place = place
        self.fault = fault
        self.harmless = harmless


class Sighting:
    __slots__ = ("arguments", "fault", "kind", "origin", "weak")

    def __init__(self, error: BaseException, origin: Origin, fault: int) -> None:
        self.origin = origin
        self.fault = fault
        self.kind = id(type(error))
        self.weak = ref(error) if type(error).__weakrefoffset__ else None
        # Built-in exceptions take no weak reference. While we hold its tuple of arguments, though, no
        # other exception can have one at that address.
        arguments = arguments_of(error)
        self.arguments = arguments if not self.weak and arguments and is_plain(arguments) else None


class Blame:
    def __init__(
        self,
        settings: Settings,
        lookup: Callable[[CodeType, dict[str, Any]], Function | None],
        number: Callable[..., int],
    ) -> None:
        self._settings = settings
        self._lookup = lookup
        self._number = number
        self._expected = [name.rpartition(".")[::2] for name in settings.expected]

    def raised(
        self,
        notes: Notes,
        error: BaseException,
        seq: int,
        function: Function,
        handled: int,
        handler_seq: int,
        next_seq: int,
    ) -> tuple[int, int, bool]:
        """An exception leaves call `seq`. Returns its origin's seq, its fault, and whether it is harmless.

        The calls from `handler_seq` on were made while the exception at address `handled` was being handled.
        """
        harmless = _is_harmless(error)
        seen = self._sighting(notes, error, function.component)
        if seen and not (
            seen.origin.function == function.id and seen.origin.seq < seq
        ):  # else: one object, raised anew
            return seen.origin.seq, seen.fault, harmless
        notes.pop(id(error), None)
        steps = self._steps(error)
        place = (steps[-1][1].id, steps[-1][2]) if steps else (function.id, 0)
        fault = self._fault(error, place)
        if steps and _is_passing_through(steps, function):
            return 0, fault, harmless
        origin = self._first_cause(notes, error, function.component)
        if origin is None:
            unwinding = handler_seq > seq and any(id(link) == handled for link in _chain(error))
            origin = Origin(seq, handler_seq if unwinding else next_seq, function.id, place, fault, harmless)
        if len(notes) > MAX_SIGHTINGS:
            notes.pop(next((key for key in list(notes) if key != _FAILURE), None), None)
        notes[id(error)] = Sighting(error, origin, fault)
        return origin.seq, fault, harmless

    def fail(
        self, notes: Notes, reason: str | BaseException | None, frame: FrameType | None, kind: str = "fail()"
    ) -> None:
        """Note that a run has failed with no exception leaving it. The first reason stands."""
        if _FAILURE in notes:
            return
        function = self._lookup(frame.f_code, frame.f_globals) if frame else None
        if isinstance(reason, BaseException):
            notes[_FAILURE] = self._escape(notes, reason, True)
        else:
            place = (function.id, frame.f_lineno) if frame and function and function.component else (0, 0)
            message = shorten(str(reason)) if reason is not None and self._settings.messages else ""
            fault = self._number("fault", kind, message, *place)
            notes[_FAILURE] = (0, 0, fault, fault, True)

    def judge(self, notes: Notes, error: BaseException | None, overran: bool) -> list[Escape]:
        """What left a run that is ending. The run has failed if one of these is fatal; at most one is."""
        escapes = [notes[_FAILURE]] if _FAILURE in notes else []
        failed = bool(escapes)
        for member in _members(error) if error is not None else ():
            fatal = not _is_harmless(member) and not self._is_expected(member) and not self._is_expected(error)
            escape = self._escape(notes, member, fatal and not failed, error)
            if escape[0] or escape[-1]:
                escapes.append(escape)
            failed = failed or fatal
        if overran and not failed:
            fault = self._number("fault", "deadline", f"took over {self._settings.deadline:g} s", 0, 0)
            escapes.append((0, 0, fault, fault, True))
        return escapes

    def _escape(self, notes: Notes, error: BaseException, fatal: bool, group: BaseException | None = None) -> Escape:
        seen = self._sighting(notes, error, 0)
        origin = seen.origin if seen else self._first_cause(notes, error, 0)
        if origin is None and group is not None and (seen := self._sighting(notes, group, 0)):
            origin = seen.origin
        if not fatal:
            return (origin.seq if origin else 0), 0, 0, 0, False
        outer = seen.fault if seen else self._fault(error, (0, 0))
        if origin is None:
            return 0, 0, outer, outer, True
        # A timeout is raised from a cancellation: that gives the place, but the timeout is the defect.
        fault = self._fault(error, origin.place) if origin.harmless else origin.fault
        return origin.seq, origin.cut, fault, outer, True

    def _sighting(self, notes: Notes, error: BaseException, component: int) -> Sighting | None:
        seen: Sighting | None = notes.get(id(error))
        if seen is None or seen.kind != id(type(error)):
            return None
        if seen.weak:
            return seen if seen.weak() is error else None
        if seen.arguments is arguments_of(error):
            return seen
        # An exception that has been through another component was sighted as it left that one, and
        # has had this address ever since.
        crossed = any(function.component != component for _, function, _ in self._steps(error, MAX_STEPS))
        return seen if crossed else None

    def _first_cause(self, notes: Notes, error: BaseException, component: int) -> Origin | None:
        for member in _members(error):
            if member is error or not _is_harmless(member):
                for link in _chain(member):
                    if link is not error and (seen := self._sighting(notes, link, component)):
                        return seen.origin
        return None

    def _steps(self, error: BaseException, most: int = sys.maxsize) -> list[Step]:
        """The traced frames of a traceback, outermost first."""
        steps: list[Step] = []
        traceback = error.__traceback__
        while traceback is not None and len(steps) < most:
            frame = traceback.tb_frame
            function = self._lookup(frame.f_code, frame.f_globals)
            if function and function.component:
                steps.append((frame, function, traceback.tb_lineno or 0))
            traceback = traceback.tb_next
        return steps

    def _fault(self, error: BaseException, place: tuple[int, int]) -> int:
        return self._number("fault", type_name(error), message_of(error) if self._settings.messages else "", *place)

    def _is_expected(self, error: BaseException | None) -> bool:
        return any(
            kind.__name__ == name
            and (not module or within(str(kind.__module__), module) or kind.__module__ == "__main__")
            for module, name in self._expected
            for kind in type(error).__mro__
        )


def _is_harmless(error: BaseException) -> bool:
    if isinstance(error, BaseExceptionGroup):
        return all(map(_is_harmless, _members(error)))
    if isinstance(error, SystemExit):
        return error.code is None or (isinstance(error.code, int) and error.code == 0)
    if isinstance(error, _CONTROL_FLOW):
        return True
    return any(
        kind.__name__ in _CANCELLATION
        and str(kind.__module__).startswith(("asyncio", "concurrent", "trio", "greenlet"))
        for kind in type(error).__mro__
    )


def _is_passing_through(steps: list[Step], function: Function) -> bool:
    """Whether an exception comes from a caller that is still running, as it does in a context manager."""
    component = steps[-1][1].component
    if component == function.component:
        return False
    candidates = {id(frame) for frame, step, _ in steps if step.component == component}
    running: FrameType | None = sys._getframe()
    while running is not None and id(running) not in candidates:
        running = running.f_back
    return running is not None


def _chain(error: BaseException) -> Iterator[BaseException]:
    """An exception and its explicit causes. The implicit __context__ is deliberately not followed."""
    link: BaseException | None = error
    for _ in range(MAX_CHAIN):
        if link is None:
            return
        yield link
        link = link.__cause__


def _members(error: BaseException) -> list[BaseException]:
    """The exception itself, or the leaves of a group."""
    leaves: list[BaseException] = []
    waiting = [error]
    while waiting and len(leaves) < MAX_CHAIN:
        member = waiting.pop()
        if isinstance(member, BaseExceptionGroup):
            waiting.extend(reversed(member.exceptions))
        else:
            leaves.append(member)
    return leaves
