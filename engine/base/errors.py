"""Faults that are reported to the user as a message, never as a traceback."""

import difflib
import os
import traceback
import warnings
from collections.abc import Callable, Iterable
from contextvars import ContextVar


class InputError(ValueError):
    """A mistake in the input: where it is, what is wrong, and what to do about it."""

    def __init__(self, key: str, problem: str, remedy: str = "", file: str = "") -> None:
        super().__init__(key, problem, remedy, file)
        self.key, self.problem, self.remedy, self.file = key, problem, remedy, file

    def __str__(self) -> str:
        fault = ": ".join(part for part in (self.file, self.key, self.problem) if part)
        return f"{fault}. {self.remedy}" if self.remedy else fault

    def in_file(self, file: str) -> "InputError":
        """The same fault, placed in `file` unless it already names one."""
        return InputError(self.key, self.problem, self.remedy, self.file or file)


class UnsolvedError(Exception):
    """A method found midway that it cannot answer; `auto` then tries the next one."""


class InternalFaultWarning(RuntimeWarning):
    """A bug, as (message, traceback). The tests turn this into an error."""

    def __str__(self) -> str:
        more = f"\n{self.args[-1]}" if is_debugging() else " SOJOURN_DEBUG=1 gives the traceback."
        return f"{self.args[0]}.{more}"


def is_debugging() -> bool:
    return os.environ.get("SOJOURN_DEBUG", "") not in ("", "0")


def fault_warning(work: str, fault: Exception) -> InternalFaultWarning:
    trace = "".join(traceback.format_exception(fault))
    return InternalFaultWarning(f"{work}: {fault_message(fault)}", trace)


def fault_message(fault: Exception) -> str:
    return f"internal fault, please report it ({type(fault).__name__}: {fault})"


# Code that works around a bug tells this what it was doing. A run puts its own log here.
fault_listener: ContextVar[Callable[[str, Exception], None]] = ContextVar(
    "fault_listener", default=lambda *what: warnings.warn(fault_warning(*what), stacklevel=2)
)


def suggest(word: object, known: Iterable[str]) -> str:
    """A remedy for a misspelt name: the nearest known one, or else a list of them."""
    names = list(known)
    nearest = difflib.get_close_matches(str(word)[:200], names[:5000], n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    if not names:
        return "None is defined here."
    return f"Use one of: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


TIME_STOPS = "the process can go round a cycle of zero delays for ever, so time stops"
