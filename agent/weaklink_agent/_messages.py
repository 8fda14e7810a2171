"""Describes an exception without running any of the program's code."""

from __future__ import annotations

MAX_MESSAGE = 200
_PLAIN = (str, int, float, bool, type(None))


def is_plain(values: tuple[object, ...]) -> bool:
    return all(type(value) in _PLAIN for value in values)


def arguments_of(error: BaseException) -> tuple[object, ...]:
    return BaseException.args.__get__(error)  # type: ignore[attr-defined, no-any-return]


def type_name(error: BaseException) -> str:
    kind = type(error)
    return (
        kind.__qualname__ if kind.__module__ in ("builtins", "__main__") else f"{kind.__module__}.{kind.__qualname__}"
    )


def shorten(text: str) -> str:
    return text if len(text) <= MAX_MESSAGE else text[: MAX_MESSAGE - 1] + "…"


def message_of(error: BaseException) -> str:
    """What str() would give, where only Python's own code is needed for that.

    A class's own __str__, or an argument's __repr__, can do anything: take a lock, query a database,
    raise. For those the message is made from the arguments that are plain text or numbers.
    """
    arguments = arguments_of(error)
    defined_by = getattr(type(error).__str__, "__objclass__", None)  # only compiled methods have one
    extras = (error.filename, error.filename2) if isinstance(error, OSError) else ()
    safe = is_plain(arguments + extras) or defined_by in (UnicodeDecodeError, UnicodeEncodeError)
    try:
        if safe and defined_by and defined_by.__module__ == "builtins":
            return shorten(str(error))
        parts = [str(value)[: MAX_MESSAGE + 1] for value in arguments if type(value) in _PLAIN and value is not None]
        return shorten(", ".join(parts))
    except ValueError:  # an integer with too many digits to print
        return ""
