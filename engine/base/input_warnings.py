"""Warnings about input that is allowed, but probably not what its author meant.

Any layer calls `warn`. The command or function that the user called listens, and says each once.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sojourn.engine.base.errors import InputError

Origin = tuple[str, str, str, int]
"""What a warning is about, in two parts, and the module and line that gave it."""
Listener = Callable[[Origin, Warning], None]


class InputWarning(UserWarning):
    """A doubt about the input: where it is, what is odd, and what to do about it."""

    def __init__(self, key: str, problem: str, remedy: str, file: str = "") -> None:
        super().__init__(key, problem, remedy, file)
        self.key, self.problem, self.remedy, self.file = key, problem, remedy, file

    def __str__(self) -> str:
        return str(InputError(*self.args))


_listener: ContextVar[Listener] = ContextVar(
    "warning_listener", default=lambda _, warning: warnings.warn(warning, stacklevel=3)
)


def warn(key: str, problem: str, remedy: str, file: str = "") -> None:
    """The user hears the first warning that each line of code gives about each key and file.

    So call it at every point, and let `problem` differ between them. Do not call it from behind a
    cache that outlives the `Problem`: the next run would hear nothing.
    """
    caller = sys._getframe(1)
    origin = file, key, caller.f_globals["__name__"], caller.f_lineno
    _listener.get()(origin, InputWarning(key, problem, remedy, file))


@contextmanager
def hearing_warnings(listener: Listener) -> Iterator[None]:
    """`listener` gets the warnings of this thread, each origin once."""
    heard: set[Origin] = set()

    def hear(origin: Origin, warning: Warning) -> None:
        if origin not in heard:
            heard.add(origin)
            listener(origin, warning)

    before = _listener.set(hear)
    try:
        yield
    finally:
        _listener.reset(before)


@contextmanager
def python_warnings() -> Iterator[None]:
    """For the body of a public function: its caller gets Python warnings when it ends.

    Not midway, where a filter that makes errors of warnings would look like a fault of a method.
    """
    heard: list[Warning] = []
    try:
        with hearing_warnings(lambda _, warning: heard.append(warning)):
            yield
    finally:
        for warning in heard:
            warnings.warn(warning, stacklevel=4)
