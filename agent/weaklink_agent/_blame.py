"""Follows exceptions through a run: where each began, and whether the run failed.

We keep no reference to an exception, since that would keep its frames' locals alive. A run's notes map
each exception's address to a sighting, which can tell it from a later one at the same address.
"""

from __future__ import annotations

import sys
from _weakref import ref

from ._handover import refused_by
from ._kinds import Kind, Kinds, arguments_of, is_plain, members_of, shorten
from ._selection import GENERATOR, PROBES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Collection, Iterator
    from types import CodeType, FrameType, TracebackType
    from typing import Any

    from ._recorder import Link
    from ._selection import Function
    from ._settings import Settings

    # Plain tuples, since objects would cost a program that raises often a microsecond each time.
    Place = tuple[int, int]  # function, line
    Origin = tuple[int, int, int, Place, int, bool]  # seq, cut, the call's function, place, fault, harmless
    Sighting = tuple[Origin, int, Kind, Any]  # origin, fault, kind, and a weak reference or the arguments
    Escape = tuple[int, int, int, int, bool]  # origin's seq, cut, fault, outer fault, fatal
    Notes = dict[Any, Any]

MAX_SIGHTINGS = 1000  # per run; the oldest go first
MAX_CAUSES = 100
_FAILURE, _LATEST, _EXCUSED = "failure", "latest", "excused"


class Blame:
    def __init__(
        self,
        settings: Settings,
        lookup: Callable[[CodeType, dict[str, Any]], Function | None],
        number: Callable[..., int],
        traced_modules: Collection[str],
    ) -> None:
        self._settings = settings
        self._lookup = lookup
        self._number = number
        self._traced_modules = traced_modules
        self._kinds = Kinds(settings.expected)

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
        kind, address = self._kinds.of(error), id(error)
        harmless = self._kinds.is_harmless(error) if kind.group or kind.exit else kind.control_flow
        if seq == 1 and function.flags & PROBES and isinstance(error, AttributeError):
            notes[_EXCUSED] = address
        # One that began in an earlier call of this same function is gone, or is one object being raised anew.
        seen = notes.get(address)
        if (
            seen
            and not (seen[0][2] == function.id and seen[0][0] < seq)
            and self._sighting(notes, error, function.component)
        ):
            if not harmless:
                notes[_LATEST] = (seen, address, next_seq)
            return seen[0][0], seen[1], harmless

        innermost, line, own_place = function, 0, (function.id, 0)
        traceback = last = error.__traceback__
        while traceback is not None:
            frame, last = traceback.tb_frame, traceback
            found = self._lookup(frame.f_code, frame.f_globals)
            if found and found.component:
                innermost, line = found, traceback.tb_lineno or 0
                if found.component == function.component:
                    own_place = (found.id, line)
            traceback = traceback.tb_next
        arguments = arguments_of(error)
        plain = is_plain(arguments)
        message = kind.message(error, plain) if self._settings.messages else ""
        callee = self._callee_of(arguments, last, function) if type(error) is TypeError and last else 0
        fault = self._number("fault", kind.name, message, innermost.id, line, callee)

        notes.pop(address, None)
        place, foreign = (innermost.id, line), innermost.component != function.component
        if (function.flags & GENERATOR and _was_thrown_in(error)) or (
            foreign and self._is_passing_through(error, innermost.component)
        ):
            if seq == 1:
                notes[_EXCUSED] = address
            return 0, fault, harmless
        if foreign:  # it began in another run, by way of a queue or a future; in this run it begins here
            place, fault = own_place, self._fault(error, own_place)
        origin = (
            self._first_cause(notes, error, function.component) if kind.group or error.__cause__ is not None else None
        )
        if origin is None:
            unwinding = handler_seq > seq and any(id(link) == handled for link in _chain(error))
            origin = (seq, handler_seq if unwinding else next_seq, function.id, place, fault, harmless)
        if len(notes) > MAX_SIGHTINGS:
            for oldest in list(notes)[: MAX_SIGHTINGS // 2]:
                if oldest != _FAILURE:
                    notes.pop(oldest, None)
        # Built-in exceptions take no weak reference. While we hold its tuple of arguments, though, no
        # other exception can have one at that address.
        proof = ref(error) if kind.takes_weak_references else arguments if plain and arguments else None
        seen = notes[address] = (origin, fault, kind, proof)
        if not harmless:
            notes[_LATEST] = (seen, address, next_seq)
        return origin[0], fault, harmless

    def failure_from(self, link: Link, error: BaseException) -> Escape:
        """The failure that a caught exception would be, if the run were to fail by it."""
        notes = link.notes
        seq, function, *unwinding = link.position()
        if function and function.component and not self.has_origin(link, error):
            components = [component for _, component in self._traced_frames(error)]
            if components[-1:] == [function.component]:  # it was caught without leaving the current call
                self.raised(notes, error, seq, function, *unwinding)
        return self._escape(notes, error, True)

    def has_origin(self, link: Link, error: BaseException) -> bool:
        return bool(self._sighting(link.notes, error, 0) or self._first_cause(link.notes, error, 0))

    def is_expected(self, error: BaseException) -> bool:
        return self._kinds.of(error).expected

    def fail(self, link: Link, reason: str | BaseException | None, frame: FrameType | None = None) -> None:
        """Note that a run has failed with no exception leaving it. The first reason stands."""
        if isinstance(reason, BaseException):
            link.notes.setdefault(_FAILURE, self.failure_from(link, reason))
            return
        function = self._lookup(frame.f_code, frame.f_globals) if frame else None
        place = (function.id, frame.f_lineno) if frame and function and function.component else (0, 0)
        message = shorten(str(reason)) if is_plain((reason,)) and reason and self._settings.messages else ""
        link.notes.setdefault(_FAILURE, self._unattributed("fail()", message, place))

    def overrule(self, link: Link, failure: Escape | str | None) -> None:
        """Settle a run's outcome, whatever the program said of it. A text names a failure with no exception."""
        link.notes.pop(_FAILURE, None)
        if failure:
            link.notes[_FAILURE] = self._unattributed(failure) if isinstance(failure, str) else failure

    def answered_badly(self, link: Link, answer: str, error: BaseException | None, suspect: Escape | None) -> None:
        """Note that a request got a 5xx answer, and find the exception behind that."""
        notes = link.notes
        if error is not None:
            if not self._kinds.is_harmless(error):
                notes.setdefault(_FAILURE, self._escape(notes, members_of(error)[0], True, error))
            return
        if suspect is None and _LATEST in notes:
            # The program caught an exception and chose the answer. We link the two only if it made no call
            # in between, other than from its handler: else it had recovered, and failed for another reason.
            (origin, outer, _, _), address, next_seq_then = notes[_LATEST]
            _, _, handled, handler_seq, next_seq = link.position()
            if next_seq == next_seq_then or (handled == address and handler_seq <= next_seq_then):
                suspect = (origin[0], origin[1], outer if origin[5] else origin[4], outer, True)
        notes.setdefault(_FAILURE, suspect or self._unattributed(answer))

    def judge(self, notes: Notes, error: BaseException | None, overran: bool, explicit: bool) -> list[Escape]:
        """What left a run that is ending. The run has failed if one of these is fatal; at most one is."""
        escapes = [notes[_FAILURE]] if _FAILURE in notes else []
        failed = bool(escapes)
        # An outermost call has not failed if it only answered hasattr(), or let its caller's exception through.
        if error is not None and (explicit or notes.get(_EXCUSED) != id(error)):
            for member in members_of(error):
                fatal = not (self._kinds.is_harmless(member) or self.is_expected(member) or self.is_expected(error))
                escape = self._escape(notes, member, fatal and not failed, error)
                if escape[0] or escape[-1]:
                    escapes.append(escape)
                failed = failed or fatal
        if overran and not failed:
            escapes.append(self._unattributed("deadline", f"took over {self._settings.deadline:g} s"))
        return escapes

    def _callee_of(self, arguments: tuple[object, ...], at: TracebackType, caller: Function) -> int:
        """The id of the function in another component that refused its arguments, or 0."""
        refused = refused_by(arguments, at, self._traced_modules)
        callee = self._lookup(refused.__code__, refused.__globals__) if refused else None
        return callee.id if callee and callee.component not in (0, caller.component) else 0

    def _unattributed(self, kind: str, message: str = "", place: Place = (0, 0)) -> Escape:
        """A failure with no exception behind it."""
        fault = self._number("fault", kind, message, *place, 0)
        return 0, 0, fault, fault, True

    def _escape(self, notes: Notes, error: BaseException, fatal: bool, group: BaseException | None = None) -> Escape:
        seen = self._sighting(notes, error, 0)
        origin = seen[0] if seen else self._first_cause(notes, error, 0)
        if origin is None and group is not None and (seen := self._sighting(notes, group, 0)):
            origin = seen[0]
        if not fatal:
            return (origin[0] if origin else 0), 0, 0, 0, False
        outer = seen[1] if seen else self._fault(error, (0, 0))
        if origin is None:
            return 0, 0, outer, outer, True
        seq, cut, _, place, fault, harmless = origin
        # A timeout is raised from a cancellation: that gives the place, but the timeout is the defect.
        return seq, cut, self._fault(error, place) if harmless else fault, outer, True

    def _sighting(self, notes: Notes, error: BaseException, component: int) -> Sighting | None:
        seen: Sighting | None = notes.get(id(error))
        if seen is None or seen[2] is not self._kinds.of(error):
            return None
        if seen[2].takes_weak_references:
            return seen if seen[3]() is error else None
        # An exception that has been through another component was sighted as it left that one, and has had
        # this address ever since.
        same = seen[3] is arguments_of(error) or any(other != component for _, other in self._traced_frames(error))
        return seen if same else None

    def _first_cause(self, notes: Notes, error: BaseException, component: int) -> Origin | None:
        for start in (*members_of(error), error):
            if start is error or not self._kinds.is_harmless(start):
                for link in _chain(start):
                    if link is not error and (seen := self._sighting(notes, link, component)):
                        return seen[0]
        return None

    def _traced_frames(self, error: BaseException) -> Iterator[tuple[FrameType, int]]:
        """The traced frames of a traceback with their components, outermost first."""
        traceback = error.__traceback__
        while traceback is not None:
            function = self._lookup(traceback.tb_frame.f_code, traceback.tb_frame.f_globals)
            if function and function.component:
                yield traceback.tb_frame, function.component
            traceback = traceback.tb_next

    def _is_passing_through(self, error: BaseException, source: int) -> bool:
        """Whether an exception comes from a caller that is still running, as it does in a context manager."""
        candidates = {id(frame) for frame, component in self._traced_frames(error) if component == source}
        return _is_any_running(candidates)

    def _fault(self, error: BaseException, place: Place) -> int:
        kind = self._kinds.of(error)
        message = kind.message(error, is_plain(arguments_of(error))) if self._settings.messages else ""
        return self._number("fault", kind.name, message, *place, 0)


def _was_thrown_in(error: BaseException) -> bool:
    """Whether an exception that leaves a generator came into it from a caller, as from a `with` block."""
    latest = earlier = error.__traceback__
    while latest is not None and earlier is not None and earlier.tb_frame is latest.tb_frame:  # it may have re-raised
        earlier = earlier.tb_next
    return earlier is not None and _is_any_running({id(earlier.tb_frame)})


def _is_any_running(frames: set[int]) -> bool:
    running: FrameType | None = sys._getframe(1)
    while running is not None and id(running) not in frames:
        running = running.f_back
    return running is not None


def _chain(error: BaseException) -> Iterator[BaseException]:
    """An exception and its explicit causes. The implicit __context__ is deliberately not followed."""
    link: BaseException | None = error
    for _ in range(MAX_CAUSES):
        if link is None:
            return
        yield link
        link = link.__cause__
