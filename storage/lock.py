"""One writer for each store.

A lease decides who that is. The kernel's lock alone cannot: some shared disks grant it on every
node. Where it works it is held too, since it outlasts a pause and dies with its process.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from sojourn.storage.errors import StoreError
from sojourn.storage.folder import Folder, LocalFolder, RemoteFolder
from sojourn.storage.lease import Lease, refusal


class Lock(Protocol):
    def require_held(self) -> None:
        """Raise `OSError` if another run may have taken over."""

    def release(self) -> None: ...


def acquire_lock(folder: Folder) -> Lock:
    """Refuses, naming the holder, if it is taken. The lock lies beside the store, not in it."""
    if isinstance(folder, LocalFolder):
        return _DiskLock(folder)
    parent, _, name = folder.path.rpartition("/")
    if not parent:
        problem = "a store cannot be the root of a bucket"
        raise StoreError(folder.location, problem, "Add a name, such as /results.zarr.")
    return Lease(RemoteFolder(folder.system, parent, ""), f"{name}.lock", folder.location)


class _DiskLock:
    def __init__(self, folder: LocalFolder) -> None:
        self._path = folder.beside("lock").path
        parent, key = LocalFolder(self._path.parent), folder.beside("lease").path.name
        try:
            self._descriptor = _flock(self._path)
        except BlockingIOError:
            raise refusal(folder.location, parent.read(key), "Wait for it, or stop it.") from None
        inode = None if self._descriptor is None else os.fstat(self._descriptor).st_ino
        try:
            self._lease = Lease(parent, key, folder.location, inode)
        except StoreError:  # the file is another node's to remove
            self._close()
            raise
        except BaseException:
            self._unlock()
            raise

    def require_held(self) -> None:
        self._lease.require_held()

    def release(self) -> None:
        self._lease.release()
        self._unlock()

    def _unlock(self) -> None:
        with suppress(OSError):
            self._path.unlink()
        self._close()

    def _close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)


def _flock(path: Path) -> int | None:
    """The locked file, or None if the disk has no locks, whichever error it says that with."""
    if sys.platform == "win32":
        return None
    import fcntl

    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as fault:
            os.close(descriptor)
            if isinstance(fault, BlockingIOError):
                raise
            return None
        # Its last holder may have removed the file between our opening and locking it.
        with suppress(FileNotFoundError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
        os.close(descriptor)
