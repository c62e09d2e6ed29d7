"""A folder of files, on a local disk or behind an fsspec URL.

Every fault comes out as an `OSError`, and a file is replaced whole or not at all.
"""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sojourn.storage.errors import StoreError

_URL = re.compile(r"[A-Za-z][\w+.-]+(://|::)")


class LocalFolder:
    def __init__(self, path: Path, location: str = "") -> None:
        self.path = path
        self.location = location or str(path)

    def beside(self, suffix: str) -> "LocalFolder":
        """A hidden neighbour, on the same disk so that it can be renamed into place."""
        return LocalFolder(self.path.with_name(f".{self.path.name}.{suffix}"))

    def read(self, key: str) -> bytes | None:
        try:
            return (self.path / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, key: str, data: bytes) -> None:
        target = self.path / key
        draft = target.with_name(f".{target.name}.partial")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(data)
            draft.replace(target)
        except BaseException:
            draft.unlink(missing_ok=True)
            raise

    def create(self, key: str, data: bytes) -> None:
        """Raises `FileExistsError` rather than replace a file. It is seen empty for an instant."""
        with (self.path / key).open("xb", buffering=0) as stream:
            try:
                stream.write(data)
            except OSError:
                self.delete(key)
                raise

    def delete(self, key: str) -> None:
        (self.path / key).unlink(missing_ok=True)

    def is_file(self) -> bool:
        return self.path.exists() and not self.path.is_dir()

    def entries(self) -> list[str]:
        return sorted(os.listdir(self.path)) if self.path.is_dir() else []

    def remove(self) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self.path)

    def sync(self) -> None:
        """Force every file onto the disk, so that it outlives a power cut."""
        for file in self.path.rglob("*"):
            if file.is_file():
                with file.open("rb+") as stream:
                    os.fsync(stream.fileno())


class RemoteFolder:
    def __init__(self, system: Any, path: str, location: str) -> None:
        self.system, self.path, self.location = system, path.rstrip("/"), location.rstrip("/")

    def beside(self, suffix: str) -> "RemoteFolder":
        return RemoteFolder(self.system, f"{self.path}.{suffix}", f"{self.location}.{suffix}")

    def read(self, key: str) -> bytes | None:
        with _as_os_errors(), suppress(FileNotFoundError, NotADirectoryError):
            return self.system.cat_file(f"{self.path}/{key}")
        return None

    def create(self, key: str, data: bytes) -> None:
        """Raises `FileExistsError` rather than replace a file."""
        self.write(key, data, mode="create")

    def write(self, key: str, data: bytes, mode: str = "overwrite") -> None:
        target = f"{self.path}/{key}"
        with _as_os_errors():
            try:
                self.system.pipe_file(target, data, mode=mode)
            except FileNotFoundError:
                if self.system.async_impl:  # an object store has no folders: the bucket is missing
                    raise
                self.system.makedirs(target.rpartition("/")[0], exist_ok=True)
                self.system.pipe_file(target, data, mode=mode)

    def delete(self, key: str) -> None:
        with _as_os_errors(), suppress(FileNotFoundError):
            self.system.rm_file(f"{self.path}/{key}")

    def is_file(self) -> bool:
        with _as_os_errors():
            return self.system.isfile(self.path)

    def entries(self) -> list[str]:
        with _as_os_errors(), suppress(FileNotFoundError):
            self.system.invalidate_cache()
            found = (name.rstrip("/") for name in self.system.ls(self.path, detail=False))
            return sorted(name.rpartition("/")[2] for name in found if name != self.path)
        return []

    def keys(self) -> list[str]:
        with _as_os_errors():
            self.system.invalidate_cache()
            return [name[len(self.path) + 1 :] for name in self.system.find(self.path)]

    def remove(self) -> None:
        # One by one, because fsspec's `rm` reads `[`, `?` and `*` in a path as a pattern.
        for key in self.keys():
            self.delete(key)
        if not self.system.async_impl:  # real folders, which are left empty
            with _as_os_errors():
                folders = {self.path, *self.system.find(self.path, withdirs=True)}
                for folder in sorted(folders, key=len, reverse=True):
                    with suppress(FileNotFoundError):
                        self.system.rmdir(folder)

    def sync(self) -> None:
        """Nothing to do: an upload that has returned is durable."""


Folder = LocalFolder | RemoteFolder


def is_url(location: str) -> bool:
    return _URL.match(location) is not None


def open_folder(location: str | os.PathLike[str]) -> Folder:
    location = os.fspath(location)
    local = location.removeprefix("file://")
    if not is_url(local):
        return LocalFolder(Path(os.path.realpath(os.path.expanduser(local))), location)
    import fsspec

    try:
        system, path = fsspec.core.url_to_fs(location)
    except (ImportError, ValueError) as fault:
        remedy = "Check the URL, and install the fsspec package for it (s3fs, gcsfs, adlfs, ...)."
        raise StoreError(location, f"cannot use this URL: {fault}", remedy) from None
    return RemoteFolder(system, path, location)


@contextmanager
def _as_os_errors() -> Iterator[None]:
    """Back ends raise their own types for a lost connection or missing credentials."""
    try:
        yield
    except OSError:
        raise
    except Exception as fault:
        raise OSError(str(fault) or type(fault).__name__) from fault
