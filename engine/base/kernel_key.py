"""All that decides a kernel's machine code, as a digest that no path or date enters.

Numba freezes the globals that a kernel reads, and links its callees in. So the digest follows
every name that the bytecode mentions. Comments, line numbers and other functions are left out.
"""

import enum
import functools
import hashlib
import pickle
import sys
from collections.abc import Iterable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

from sojourn.engine.base import vectors

# Their versions stand for their contents.
_LIBRARIES = sys.stdlib_module_names | {"numpy", "numba", "llvmlite"}
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML")
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)

# What each function was when first met. Code compiled from that may still be linked in.
_first_seen: dict[FunctionType, str] = {}


class NoKeyError(Exception):
    """The kernel depends on something that no other process could recognise."""


def kernel_key(compiled: Dispatcher, signature: Any, processor: tuple[str, ...]) -> str:
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    # The operators of vectors are reached by type, not by name.
    setting = versions, settings, processor, _source_digest(vectors.__name__)
    walk = _Walk()
    root = walk.describe((compiled, signature))
    return _digest((setting, root, walk.functions()))


class _Walk:
    def __init__(self) -> None:
        self._met: list[FunctionType] = []

    def functions(self) -> list[str]:
        """The digests of the functions met so far, and of those that they lead to."""
        digests = []
        for function in self._met:  # which grows
            digests.append(_digest(self._function(function)))
            if _first_seen.setdefault(function, digests[-1]) != digests[-1]:
                raise NoKeyError(f"what {function.__name__} reads has changed since its first use")
        return digests

    def describe(self, value: Any, names: Iterable[str] = ()) -> Any:
        """Plain data. `names` are the attributes that may be read of a module."""
        if type(value) in _PLAIN:
            return value
        if isinstance(value, tuple | list):
            return self.describe(type(value)), [self.describe(item) for item in value]
        if isinstance(value, np.ndarray | np.generic):
            content = hashlib.sha256(value.tobytes()).hexdigest()
            return type(value).__name__, str(value.dtype), value.shape, value.strides, content
        if isinstance(value, Dispatcher):
            return self.describe(value.py_func), sorted(value.targetoptions.items())
        if isinstance(value, numba.types.Omitted):  # whose key is an address
            return "omitted", self.describe(value.value)
        if isinstance(value, numba.types.Type):
            return value.name, self.describe(value.key)
        if isinstance(value, CodeType):
            return _instructions(value), self.describe(value.co_consts)
        if isinstance(value, frozenset):
            return sorted(repr(self.describe(item)) for item in value)
        if isinstance(value, enum.Enum):
            return self.describe(type(value)), value.name
        if isinstance(value, ModuleType):
            if _is_library(value.__name__):
                return value.__name__
            return self._read(vars(value), names)
        if isinstance(value, type):
            return self._class(value)
        if callable(value) and hasattr(value, "__name__"):
            return self._callable(value)
        try:
            return pickle.dumps(value)
        except Exception as fault:
            raise NoKeyError(f"{type(value).__name__} has no lasting description") from fault

    def _function(self, function: FunctionType) -> Any:
        names = _names(function.__code__)
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        return (
            self.describe((function.__code__, function.__defaults__)),
            [self.describe(value, names) for value in cells],
            self._read(function.__globals__, names),
        )

    def _read(self, namespace: dict[str, Any], names: Iterable[str]) -> Any:
        return [
            (name, self.describe(namespace[name], [other for other in names if other != name]))
            for name in names
            if name in namespace and not name.startswith("__")
        ]

    def _class(self, kind: type) -> Any:
        name = kind.__module__, kind.__qualname__
        if hasattr(kind, "_fields"):
            defaults = list(getattr(kind, "_field_defaults", {}).items())
            return name, kind._fields, self.describe(defaults)
        if issubclass(kind, enum.Enum):
            return name, [(each.name, self.describe(each.value)) for each in kind]
        return name, _source_digest(kind.__module__)

    def _callable(self, value: Any) -> Any:
        function = getattr(value, "_defn", value)  # of an intrinsic
        module = getattr(function, "__module__", None) or type(function).__module__
        if isinstance(function, FunctionType) and not _is_library(module):
            if function not in self._met:
                self._met.append(function)
            return module, function.__qualname__
        return module, function.__name__


def _instructions(code: CodeType) -> Any:
    counts = code.co_argcount, code.co_kwonlyargcount, code.co_flags
    return code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, counts


def _names(code: CodeType) -> list[str]:
    """Of globals and attributes, those of inner functions too."""
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))
    return sorted({*code.co_names, *inner})


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


@functools.cache
def _source_digest(module: str) -> str:
    if _is_library(module):
        return ""
    try:
        return _digest(Path(sys.modules[module].__file__ or "").read_bytes())
    except (KeyError, AttributeError, OSError) as fault:
        raise NoKeyError(f"{module} has no source") from fault


def _digest(plain: Any) -> str:
    return hashlib.sha256(repr(plain).encode()).hexdigest()
