"""Noticing when Numba compiles: it is worth a notice, and it is no part of a point's time."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event


class CompileWatch(event.Listener):
    """Sees this thread only; `on_change` hears True as compiling starts and False as it ends."""

    def __init__(self, on_change: Callable[[bool], None]) -> None:
        self.seconds = 0.0
        self._on_change, self._thread = on_change, threading.get_ident()
        self._depth, self._started = 0, 0.0

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            self._depth += 1
            if self._depth == 1:
                self._started = time.perf_counter()
                self._on_change(True)

    def on_end(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            self._depth -= 1
            if self._depth == 0:
                self.seconds += time.perf_counter() - self._started
                self._on_change(False)


@contextmanager
def watch_compiling(on_change: Callable[[bool], None] = lambda _: None) -> Iterator[CompileWatch]:
    with event.install_listener("numba:compile", CompileWatch(on_change)) as watch:
        yield watch


@contextmanager
def watch_loading() -> Iterator[CompileWatch]:
    """It also counts loading compiled kernels, which would fall to a method's first point."""
    with event.install_listener("numba:compiler_lock", CompileWatch(lambda _: None)) as watch:
        yield watch
