"""A file that says who holds a store, for as long as its holder renews it."""

import hashlib
import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from typing import Any

from sojourn.storage.errors import StoreError
from sojourn.storage.folder import Folder

RENEWAL_SECONDS = 10.0
LEASE_SECONDS = 120.0
_FILLING_SECONDS = 2.0


class Lease:
    def __init__(self, folder: Folder, key: str, location: str, inode: int | None = None) -> None:
        """`inode` is that of the file on which this process holds the kernel's lock, if any."""
        self._folder, self._key = folder, key
        self._holder: dict[str, Any] = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "since": time.strftime("%F %T"),
            "token": uuid.uuid4().hex,
            "inode": inode,
        }
        self._released, self._guard = threading.Event(), threading.Lock()
        self._renewed = time.time()
        if not self._seize(key):
            remedy = f"Wait for it; if it has died, its lock lapses within {LEASE_SECONDS:g} s."
            raise refusal(location, folder.read(key), remedy)
        self._thread = threading.Thread(target=self._keep, name="sojourn-lease", daemon=True)
        self._thread.start()

    def require_held(self) -> None:
        with self._guard:
            now = time.time()
            if now - self._renewed > LEASE_SECONDS / 2:  # others may be about to take it over
                held = self._is_ours(self._key) and self._seize(self._key)
            elif (held := self._is_ours(self._key)) and now - self._renewed < RENEWAL_SECONDS:
                return
            elif held:
                self._folder.write(self._key, self._record())
            if not held:
                raise OSError("another run has taken over the store's lock")
            self._renewed = now

    def release(self) -> None:
        self._released.set()
        self._thread.join()
        with suppress(OSError):
            if self._is_ours(self._key):
                self._folder.delete(self._key)

    def _keep(self) -> None:
        while not self._released.wait(RENEWAL_SECONDS):
            with suppress(OSError):  # the writer asks again before it writes
                self.require_held()

    def _seize(self, key: str) -> bool:
        """Only creating a file is exclusive. So the right to replace a record that has lapsed is
        itself a file, named after that record, and seized in the same way.
        """
        seen = self._folder.read(key)
        if seen is None:
            with suppress(FileExistsError):
                self._folder.create(key, self._record())
        elif self._may_replace(_parse(seen)):
            turn = f"{self._key}-{hashlib.sha256(key.encode() + seen).hexdigest()[:12]}"
            if not self._seize(turn):
                return False
            try:
                if self._folder.read(key) == seen:
                    self._folder.write(key, self._record())
            finally:
                self._folder.delete(turn)
        return self._is_ours(key)

    def _may_replace(self, holder: dict[str, Any]) -> bool:
        if not holder:  # damaged, unless its maker is about to fill it
            time.sleep(_FILLING_SECONDS)
            return True
        ours = self._holder
        if holder.get("token") == ours["token"] or time.time() - holder["renewed"] > LEASE_SECONDS:
            return True
        if holder["host"] != ours["host"]:
            return False
        import psutil

        had_our_lock = ours["inode"] is not None and holder.get("inode") == ours["inode"]
        return had_our_lock or not psutil.pid_exists(holder["pid"])

    def _is_ours(self, key: str) -> bool:
        return _parse(self._folder.read(key)).get("token") == self._holder["token"]

    def _record(self) -> bytes:
        return json.dumps(self._holder | {"renewed": time.time()}).encode()


def refusal(location: str, record: bytes | None, remedy: str) -> StoreError:
    holder = _parse(record)
    who = " (process {pid} on {host}, since {since})".format_map(holder) if holder else ""
    return StoreError(location, f"another run{who} holds the lock on this store", remedy)


def _parse(record: bytes | None) -> dict[str, Any]:
    """Empty unless it is whole."""
    kinds = {"host": str, "pid": int, "since": str, "renewed": float | int}
    with suppress(ValueError, KeyError, TypeError):
        holder = json.loads(record or b"")
        if all(isinstance(holder[key], kind) for key, kind in kinds.items()):  # type: ignore[arg-type]
            return holder
    return {}
