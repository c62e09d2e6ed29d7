"""Writing a file whole or not at all."""

import os
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from sojourn.engine.base.errors import InputError


def format_of(path: Path, known: Collection[str]) -> str:
    if path.suffix.lower() not in known:
        problem = "the file's name does not tell a format that can be written"
        raise InputError("", problem, f"End it with {' or '.join(known)}.", str(path))
    return path.suffix.lower()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` if the block ends well."""
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
        try:
            yield scratch
            os.replace(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as fault:
        problem = f"cannot write the file: {fault.strerror or fault}"
        raise InputError("", problem, "Choose another path.", str(path)) from None


def beside_store(location: str, ending: str) -> Path:
    """Next to a store on disk, never inside it; for a URL, in the current folder."""
    store = Path(location)
    if "://" in location:
        store = Path(store.name)
    elif store.name in ("", ".."):
        store = store.resolve()
    return store.with_name(store.name.removesuffix(".zarr") + ending)
