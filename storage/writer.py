"""Writing results as they arrive, on a thread of its own.

So finished points reach the disk even while the next one takes hours, and Ctrl-C cannot land
between two files.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Mapping
from types import TracebackType

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.process.outcome import Outcome
from sojourn.storage.block import Block
from sojourn.storage.cells import CellMap
from sojourn.storage.lock import Lock
from sojourn.storage.status import is_unfinished
from sojourn.storage.store import Store

FLUSH_SECONDS = 1.0
_BUFFERED_CELLS = 2**21
_KEPT_BLOCKS = 4

_Results = list[tuple[Ints, Mapping[str, Outcome], Floats | None]]


class Writer:
    """A context: leaving it, for whatever reason, writes all that was added."""

    def __init__(
        self, store: Store, lock: Lock, spreads: Mapping[str, CellMap] | None = None
    ) -> None:
        self._store, self._lock, self._spreads = store, lock, spreads or {}
        self._waiting: dict[int, _Results] = defaultdict(list)
        self._recent: dict[int, Block] = {}
        self._cells = 0
        self._closing = False
        self._fault: BaseException | None = None
        self._changed, self._ended = threading.Condition(), threading.Event()
        self._thread = threading.Thread(target=self._work, name="sojourn-writer", daemon=True)

    def __enter__(self) -> "Writer":
        self._thread.start()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        fault: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        try:
            self._ended.wait()
        finally:
            self._ended.wait()  # after one more Ctrl-C too: the lock must outlive the writing
        if fault is None:
            self._raise_fault()

    def add(
        self,
        block: int,
        offsets: Ints,
        outcomes: Mapping[str, Outcome],
        seconds: Floats | None = None,
    ) -> None:
        """Waits while the disk is behind; raises what an earlier write raised."""
        with self._changed:
            self._waiting[block].append((offsets, outcomes, seconds))
            self._cells += sum(outcome.values.size for outcome in outcomes.values())
            if self._is_full():
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._fault is not None or not self._is_full())
        self._raise_fault()

    def _is_full(self) -> bool:
        return self._cells >= _BUFFERED_CELLS

    def _raise_fault(self) -> None:
        if self._fault is not None:
            raise self._fault

    def _work(self) -> None:
        pause, last = FLUSH_SECONDS, False
        try:
            while not last:
                with self._changed:
                    self._changed.wait_for(lambda: self._closing or self._is_full(), pause)
                    waiting, last = self._waiting, self._closing
                    self._waiting, self._cells = defaultdict(list), 0
                    self._changed.notify_all()
                started = time.monotonic()
                while waiting:
                    number = next(iter(waiting))
                    self._write(number, waiting.pop(number))
                pause = max(FLUSH_SECONDS, time.monotonic() - started)
        except Exception as fault:
            with self._changed:
                self._fault = fault
                self._changed.notify_all()
        finally:
            self._ended.set()

    def _write(self, number: int, results: _Results) -> None:
        block = self._recent.pop(number, None) or Block.read(self._store, number)
        for offsets, outcomes, seconds in results:
            if seconds is not None:
                block.spend(offsets, seconds)
            for measure, outcome in outcomes.items():
                block.record(measure, offsets, outcome, self._spreads.get(measure))
        self._lock.require_held()
        self._store.require_unchanged()
        block.write(dict.fromkeys(measure for _, outcomes, _ in results for measure in outcomes))
        if is_unfinished(block.marks).any():  # more will come, and reading it back costs time
            self._recent[number] = block
            if len(self._recent) > _KEPT_BLOCKS:
                del self._recent[next(iter(self._recent))]
