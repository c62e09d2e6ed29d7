"""Making sure that Ctrl-C is heard.

A `KeyboardInterrupt` raised inside one of Numba's callbacks is swallowed, or comes out as another
exception. It would then be missed, or stored as a point's failure.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]

_heard = threading.local()


@contextmanager
def hearing_interrupts() -> Iterator[None]:
    """Remember what the handlers of Ctrl-C and the like raise, for `raise_if_interrupted`."""
    before = {}
    if threading.current_thread() is threading.main_thread():
        handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, *TERMINATIONS)}
        before = {number: handler for number, handler in handlers.items() if callable(handler)}

    def remember(number: int, frame: FrameType | None) -> None:
        try:
            before[signal.Signals(number)](number, frame)
        except BaseException as interrupt:
            _heard.interrupt = interrupt
            raise

    for number in before:
        signal.signal(number, remember)
    try:
        yield
    except Exception:
        raise_if_interrupted()
        raise
    finally:
        _heard.interrupt = None
        for number, handler in before.items():
            signal.signal(number, handler)


def raise_if_interrupted() -> None:
    if interrupt := getattr(_heard, "interrupt", None):
        raise interrupt from None
