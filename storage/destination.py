"""The place that a run writes to: locked, and left as it was unless the run gets going."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from sojourn.storage.blocks import BlockGrid
from sojourn.storage.errors import StoreError
from sojourn.storage.extension import Transfer, carry_over
from sojourn.storage.folder import Folder, LocalFolder, open_folder
from sojourn.storage.lock import Lock, acquire_lock
from sojourn.storage.schema import LEDGER
from sojourn.storage.selection import Selection
from sojourn.storage.store import Store
from sojourn.storage.swap import DRAFT, REPLACEMENT, finish_swap, swap_in
from sojourn.storage.zarr_array import DOCUMENT


@dataclass(frozen=True, eq=False)
class Arrangement:
    """The store that an experiment needs, and how an existing one becomes that."""

    selection: Selection
    grid: BlockGrid
    transfers: Sequence[Transfer] | None = None
    """None if every stored value stays where it is."""


Arranger = Callable[[Store | None], Arrangement]
"""Raises `StoreError` rather than lose or mix values."""


class Destination:
    """`store` is where results go. Until `begin`, the target itself has not been touched."""

    selection: Selection

    def __init__(self, target: Folder, lock: Lock, arrange: Arranger, overwrite: bool) -> None:
        self.target, self.lock, self._arrange = target, lock, arrange
        existing = _existing(target, overwrite)
        self.replaces = overwrite and bool(target.entries())
        self.is_new = existing is None
        self._is_draft = self._is_blank_replacement = False
        if self.replaces:
            self.store = self._replacement()
        elif existing is None:
            self.store = self._draft(arrange(None))
        else:
            self.store = self._continuation(existing)

    def begin(self) -> None:
        """The input is accepted: show the store at its place, unless it is a replacement."""
        self._is_blank_replacement = False
        if self._is_draft:
            self._move(DRAFT)
        else:
            self.store.refresh()

    def finish(self) -> None:
        if self.replaces:
            self._move(REPLACEMENT)

    def withdraw(self) -> None:
        """Remove the store that this run made."""
        self.store.folder.remove()

    def close(self) -> None:
        if self._is_blank_replacement:
            self.withdraw()

    def _move(self, suffix: str) -> None:
        self.lock.require_held()
        swap_in(self.target, suffix)
        self.store.folder = self.target

    def _create(self, folder: Folder, arrangement: Arrangement) -> Store:
        self.selection = arrangement.selection
        return Store.create(folder, arrangement.selection.stored, arrangement.grid)

    def _draft(self, arrangement: Arrangement) -> Store:
        self._is_draft = True
        return self._create(self.target.beside(DRAFT), arrangement)

    def _in_place(self, store: Store, arrangement: Arrangement) -> Store:
        self.selection = arrangement.selection
        store.adopt(arrangement.selection.stored)
        return store

    def _replacement(self) -> Store:
        folder, fresh = self.target.beside(REPLACEMENT), self._arrange(None)
        with suppress(StoreError):
            begun = Store.find(folder)
            digest = fresh.selection.stored.coordinate_digest()
            fits = begun and begun.schema.coordinate_digest == digest
            if begun and fits and (arrangement := self._arrange(begun)).transfers is None:
                return self._in_place(begun, arrangement)
        folder.remove()
        self._is_blank_replacement = True
        return self._create(folder, fresh)

    def _continuation(self, existing: Store) -> Store:
        arrangement = self._arrange(existing)
        if arrangement.transfers is None:
            return self._in_place(existing, arrangement)
        _refuse_strangers(existing)
        draft = self._draft(arrangement)
        carry_over(existing, draft, arrangement.transfers)
        return draft


@contextmanager
def claim(location: str, arrange: Arranger, overwrite: bool) -> Iterator[Destination]:
    """Resume, reshape, replace or create the store at `location`, as its only writer."""
    target = open_folder(location)
    with ExitStack() as stack:
        try:
            lock = stack.enter_context(locked(target))
            stack.callback(_discard_draft, target)
            target.beside(DRAFT).remove()
            destination = Destination(target, lock, arrange, overwrite)
        except OSError as fault:
            problem = f"cannot write the store: {fault.strerror or fault}"
            remedy = "Check the path, its access and the free space, or set another `output`."
            raise StoreError(location, problem, remedy) from None
        stack.callback(destination.close)
        yield destination


@contextmanager
def locked(target: Folder) -> Iterator[Lock]:
    """Hold the lock, having finished any swap that a crash cut short."""
    with ExitStack() as stack:
        if isinstance(target, LocalFolder):
            if not target.path.name:
                raise IsADirectoryError("it is the root of the disk")
            for parent in reversed(target.path.parents):
                if not parent.exists():
                    parent.mkdir(exist_ok=True)
                    stack.callback(_remove_if_empty, parent)
        lock = acquire_lock(target)
        stack.callback(lock.release)
        finish_swap(target)
        yield lock


def _existing(target: Folder, overwrite: bool) -> Store | None:
    """The store to continue. Only what sojourn wrote may be overwritten, however damaged."""
    if overwrite and LEDGER in target.entries():
        return None
    return Store.find(target)


def _discard_draft(target: Folder) -> None:
    with suppress(OSError):
        finish_swap(target)
        target.beside(DRAFT).remove()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _refuse_strangers(store: Store) -> None:
    ours = {DOCUMENT, LEDGER, *store.schema.arrays}
    for name in store.folder.entries():
        if name not in ours and not name.startswith("."):
            problem = f"reshaping the store would drop '{name}', which sojourn did not write"
            raise StoreError(store.location, problem, "Move it out of the store.")
