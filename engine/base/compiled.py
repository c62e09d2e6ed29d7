"""The one way that kernels are compiled and cached."""

import functools
import hashlib
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

from sojourn.engine.base import deadline, vectors

_Function = TypeVar("_Function", bound=Callable[..., Any])

# For each module with kernels: its file, and the files of the compiled code it imports.
_sources: dict[str, frozenset[str]] = {}


def kernel(function: _Function) -> _Function:
    """Compile on first use and cache on disk. No fastmath: the error bounds assume IEEE."""
    return _compile(function)


def inlined(function: _Function) -> _Function:
    """A small helper that LLVM must inline into the kernels that call it."""
    return _compile(function, forceinline=True)


def uncounted(function: _Function) -> _Function:
    """A kernel or helper that makes no array, so that it need not count references to any.

    In a loop with many branches, Numba leaves an atomic count for each array that a call passes.
    """
    return _compile(function, forceinline=True, _nrt=False)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    # Numba notices a change to a kernel's own file but not to its callees' files, and fails on a
    # stale cache that names a type which has moved. It names the cache after the function, so a
    # digest of all those files in the name keeps stale caches out.
    files = {function.__code__.co_filename}
    for value in function.__globals__.values():
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            files |= _sources.get(value.py_func.__module__, frozenset())
        elif callable(value) and getattr(value, "__module__", None) == vectors.__name__:
            files.add(vectors.__file__)
    _sources[function.__module__] = frozenset(files)
    function.__qualname__ += "_" + _digest(frozenset(files))
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the home folder is writable
        compiled = numba.njit(**options)(function)
    _share_among_constants(compiled)
    return compiled


def _share_among_constants(compiled: Any) -> None:
    """Numba would compile a callee once more for each constant that a kernel passes to it."""
    typed_call = getattr(compiled, "get_call_template", None)
    if typed_call is not None:
        compiled.get_call_template = lambda arguments, keywords: typed_call(
            tuple(map(numba.types.unliteral, arguments)), keywords
        )


@functools.cache
def _digest(files: frozenset[str]) -> str:
    content = b"".join(Path(file).read_bytes() for file in sorted(files))
    return hashlib.sha256(content).hexdigest()[:8]


class _CompileClock(event.Listener):
    """Keeps compiling, and loading from the cache, out of `limits.seconds`."""

    def __init__(self) -> None:
        self._thread = threading.local()

    def on_start(self, happened: event.Event) -> None:
        vars(self._thread).setdefault("starts", []).append(time.monotonic())

    def on_end(self, happened: event.Event) -> None:
        starts = getattr(self._thread, "starts", None)
        if starts:
            started = starts.pop()
            if not starts:
                deadline.extend(time.monotonic() - started)


event.register("numba:compiler_lock", _CompileClock())
