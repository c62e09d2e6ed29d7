"""Telling the user how a run is going, on standard error."""

import sys
import time

from sojourn.escaping import printable
from sojourn.sweeps.execution.internal_faults import FaultLog
from sojourn.sweeps.execution.notebook_bar import NotebookBar, in_notebook

_LOG_SECONDS = 30.0


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


class Reporter:
    """A bar on a terminal or in a notebook; elsewhere a line now and then."""

    def __init__(self, quiet: bool = False, announce_faults: bool = True) -> None:
        self.faults = FaultLog(self._announce if announce_faults else None)
        self._quiet = quiet
        self._has_compiled = False
        self._logged = time.monotonic()
        self._bar: NotebookBar | _TerminalBar | None = None

    def notice(self, text: str) -> None:
        if not self._quiet:
            print(printable(text, reveal_blanks=True), file=sys.stderr, flush=True)

    def _announce(self, fault: Warning) -> None:
        self.notice(f"Warning: {fault}")

    def compiling(self, started: bool) -> None:
        if started and not self._has_compiled:
            self._has_compiled = True
            self.notice("Compiling the kernels that this run needs; later runs reuse them.")

    def progress(self, done: int, total: int, seconds_left: float | None) -> None:
        if self._quiet:
            return
        left = "" if seconds_left is None else f"about {duration(seconds_left)} left"
        count = f"{done:,}/{total:,} points"
        if self._bar is None and in_notebook():
            self._bar = NotebookBar(total)
        elif self._bar is None and sys.stderr.isatty():
            self._bar = _TerminalBar(total)
        if self._bar is not None:
            self._bar.show(done, f"{count}  {left}")
        elif time.monotonic() - self._logged > _LOG_SECONDS:
            self._logged = time.monotonic()
            self.notice(f"{count} {left}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


class _TerminalBar:
    def __init__(self, total: int) -> None:
        from rich import progress
        from rich.console import Console

        self._bar = progress.Progress(
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}"),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=4,
        )
        self._task = self._bar.add_task("", total=total)
        self._bar.start()

    def show(self, done: int, text: str) -> None:
        self._bar.update(self._task, completed=done, description=text)

    def stop(self) -> None:
        self._bar.stop()
