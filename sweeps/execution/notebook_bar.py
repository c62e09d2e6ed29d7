"""A progress bar that a notebook shows without widgets."""

import sys
import time
from html import escape
from typing import Any

_REFRESH_SECONDS = 0.25


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class NotebookBar:
    """One output that is replaced as the run goes on, and emptied at its end."""

    def __init__(self, total: int) -> None:
        self._total, self._shown_at = total, time.monotonic()
        self._output: Any = None

    def show(self, done: int, text: str) -> None:
        from IPython.display import display

        if self._output is not None and time.monotonic() - self._shown_at < _REFRESH_SECONDS:
            return
        self._shown_at = time.monotonic()
        bar = f'<progress value="{done}" max="{self._total}"></progress> {escape(text)}'
        content = {"text/html": bar, "text/plain": text}
        if self._output is None:
            self._output = display(content, raw=True, display_id=True)
        else:
            self._output.update(content, raw=True)

    def stop(self) -> None:
        if self._output is not None:
            self._output.update({"text/html": "", "text/plain": ""}, raw=True)
