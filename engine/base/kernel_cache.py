"""Compiled kernels on disk, one file for each key.

Numba's own cache numbers its files through an index that it rewrites with no lock, so that two
processes can pair one signature with another's code. Here a name says what its file holds, and
whoever writes it last writes the same.
"""

import hashlib
import itertools
import os
import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import bytecode, caching, compiler, serialize
from numba.misc.appdirs import user_cache_dir

from sojourn.engine.base.input_warnings import warn
from sojourn.engine.base.kernel_key import NoKeyError, kernel_key

_FOLDER = "sojourn-kernels-1"  # a new number for a change in how kernels are compiled or kept


class KernelCache(caching.NullCache):
    """Takes the place of a dispatcher's cache. No fault of the disk costs more than compiling."""

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        target_context.refresh()
        if name := self._name(signature, target_context.codegen()):
            for folder in _folders():
                with suppress(Exception):
                    parts = pickle.loads(_read(folder / name))
                    return compiler.CompileResult._rebuild(target_context, *parts)
        # Numba tells like-named functions apart by a count from 1. Code from several processes
        # is linked together, where two with one number would be taken for each other.
        bytecode.FunctionIdentity._unique_ids = itertools.count(uuid.uuid4().int % 2**60)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        name = self._name(signature, result.codegen)
        if not name or result.library.has_dynamic_globals:  # addresses in this process
            return
        content, faults = serialize.dumps(result._reduce()), []
        for folder in _folders():
            try:
                return _write(folder / name, content)
            except OSError as fault:
                faults.append(f"{folder} ({fault.strerror or fault})")
        if self._compiled.typingctx.callstack:  # Numba would catch it; the caller will warn
            return
        problem = f"cannot be kept in {' or '.join(faults)}, so every run compiles them again"
        warn("compiled kernels", problem, "Set NUMBA_CACHE_DIR to a folder that has room.")

    def _name(self, signature: Any, codegen: Any) -> str | None:
        try:
            key = kernel_key(self._compiled, signature, codegen.magic_tuple())
        except NoKeyError:
            return None
        return f"{self._compiled.py_func.__name__.strip('<>')}-{key[:40]}"


def _folders() -> list[Path]:
    """All are read, and the first that can be is written."""
    chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    usual = Path(__file__).with_name("__pycache__"), user_cache_dir("numba", False)
    return [Path(folder, _FOLDER) for folder in ([chosen] if chosen else usual)]


def _checksum(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + content).digest()


def _read(file: Path) -> bytes:
    stored = file.read_bytes()
    if stored[:32] != _checksum(file, stored[32:]):
        raise OSError(f"{file} is damaged")
    return stored[32:]


def _write(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        draft.write_bytes(_checksum(file, content) + content)
        os.replace(draft, file)
    finally:
        draft.unlink(missing_ok=True)
