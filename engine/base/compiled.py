"""The one way that kernels are compiled and cached."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

from sojourn.engine.base import deadline
from sojourn.engine.base.kernel_cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])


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
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        compiled._cache = KernelCache(compiled)
        _share_among_constants(compiled)
    return compiled


def _share_among_constants(compiled: Any) -> None:
    """Numba would compile a callee once more for each constant that a kernel passes to it."""
    typed_call = compiled.get_call_template
    compiled.get_call_template = lambda arguments, keywords: typed_call(
        tuple(map(numba.types.unliteral, arguments)), keywords
    )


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
