"""Gathering the bugs that a run works around, so that they reach the user from any worker.

Not by `warnings.catch_warnings`, which threads share.
"""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sojourn.engine.base.errors import InternalFaultWarning, fault_listener, fault_warning
from sojourn.sweeps.execution.interrupts import raise_if_interrupted

Origin = tuple[str, str, str, int]
"""The work that broke, the exception's type, and the file and line that raised it."""


class FaultLog:
    """One warning for each origin: a bug strikes again in each half of a batch, in other words."""

    def __init__(self, announce: Callable[[InternalFaultWarning], None] | None = None) -> None:
        self.warnings: dict[Origin, InternalFaultWarning] = {}
        self._announce = announce

    @contextmanager
    def listening(self) -> Iterator[None]:
        """To the faults of this thread."""
        before = fault_listener.set(self._hear)
        try:
            yield
        finally:
            fault_listener.reset(before)

    def add(self, origin: Origin, warning: InternalFaultWarning) -> None:
        if origin not in self.warnings:
            self.warnings[origin] = warning
            if self._announce:
                self._announce(warning)

    def _hear(self, work: str, fault: Exception) -> None:
        raise_if_interrupted()  # Numba may have turned a Ctrl-C into this fault
        *_, (frame, line) = traceback.walk_tb(fault.__traceback__)
        origin = work, type(fault).__name__, frame.f_code.co_filename, line
        if origin not in self.warnings:
            self.add(origin, fault_warning(work, fault))
