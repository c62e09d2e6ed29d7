"""Gathering warnings about the input, and bugs that a run works around, from any worker.

Not by `warnings.catch_warnings`, which threads share.
"""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sojourn.engine.base.errors import fault_listener, fault_warning
from sojourn.engine.base.input_warnings import Origin, hearing_warnings
from sojourn.sweeps.execution.interrupts import raise_if_interrupted


class FaultLog:
    """One warning for each origin: a bug strikes again in each half of a batch, in other words."""

    def __init__(self, announce: Callable[[Warning], None] | None = None) -> None:
        self.warnings: dict[Origin, Warning] = {}
        self._announce = announce

    @contextmanager
    def listening(self) -> Iterator[None]:
        """To the faults and warnings of this thread."""
        before = fault_listener.set(self._hear)
        try:
            with hearing_warnings(self.add):
                yield
        finally:
            fault_listener.reset(before)

    def add(self, origin: Origin, warning: Warning) -> None:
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
