"""Exploring one structure at one point: the tables that the search fills, and their growth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.memory import memory_limit
from sojourn.engine.statespace import search
from sojourn.engine.statespace.dynamics import Dynamics
from sojourn.engine.statespace.packing import reindex
from sojourn.engine.statespace.search import CASES, CLOCKS, EXPANDED, SLOTS, STATES, TRANSITIONS
from sojourn.engine.statespace.state_layout import StateLayout

_LOAD = 0.6
_BLOCK_TRANSITIONS = 50_000
_STATES_PER_SLICE = 500_000
_LARGEST_COPY = 2**25
# Past this many transitions the search only counts, and then goes over the rest again. A model
# that is too large is thereby refused before its transitions have filled the memory.
_RECORDED_AT_FIRST = 16_000_000
_BYTES_PER_STATE, _BYTES_PER_TRANSITION = 80, 24  # with the room that a solver then needs
_SURELY_FITS = 50_000_000  # bytes
# Telling which clocks run on takes about 60 bytes for each clock of each transition's source.
_MOST_FURTHER_CLOCKS = 40_000_000
_TRIED_WHEN_OPEN = 50_000  # guards may bound what `max` does not
_OPEN = "it is infinite, so the states cannot all be listed"


def is_about_size(message: str) -> bool:
    return message.startswith("limits.states: ") or _OPEN in message


class Exploration:
    """The finished tables, or as much as was found before `fault`.

    Given `kept` states, the initial ones first, it expands only those. One more state, with no
    transitions, then stands for all the others that they lead to.
    """

    def __init__(
        self, dynamics: Dynamics, point: Mapping[str, float], limit: int, kept: Ints | None = None
    ) -> None:
        self.dynamics, self.limit = dynamics, min(limit, 2**31 - 2**20)
        self.layout = StateLayout(dynamics, point)
        initial, self.initial = self.layout.initial_states()
        self._whole, self._last, self.dropped = kept is None, 2**31, 0
        if kept is not None:
            initial, self._last, self.limit = kept, len(kept) - 1, 2**31 - 2**20
        self._open = self.layout.open if kept is None else ()
        if self._open:
            self.limit = min(self.limit, _TRIED_WHEN_OPEN)
        width = max(
            1, min(dynamics.program.width, _BLOCK_TRANSITIONS // (len(dynamics.branches) + 1))
        )
        self._registers = dynamics.program.registers_at(point, width)
        self._block = width * (len(dynamics.branches) + 1)
        self._scratch = search.Scratch.of(
            self._registers,
            self._block,
            initial.shape[1],
            len(dynamics.events),
            dynamics.most_features,
        )
        self.counts = np.zeros(search.COUNTS, np.int64)
        self.counts[[search.FAULT_EVENT, search.FAULT_UPDATE]] = -1
        self.counts[STATES] = len(initial)
        self.states = initial.copy()
        self.case_keys = np.zeros((0, 1 + dynamics.most_features), np.int64)
        self.case_origin = np.zeros((0, 2), np.int64)
        self.slot_kind, self.slot_weight = np.zeros(0, np.int32), np.zeros(0)
        self.row_start, self.clock_start = np.zeros(1, np.int64), np.zeros(1, np.int64)
        self.target, self.kind, self.clock_case = (np.zeros(0, np.int32) for _ in range(3))
        self._state_index: Ints = np.zeros(1, np.uint32)
        self._case_index: Ints = np.zeros(1, np.uint32)
        self.fault: InputError | None = None
        try:
            self._search() if kept is None else self._search_kept(len(kept))
        except InputError as fault:
            self.fault = fault.with_traceback(None)
        self._trim()

    def _search(self) -> None:
        counts = self.counts
        while counts[EXPANDED] < counts[STATES] and counts[TRANSITIONS] <= _RECORDED_AT_FIRST:
            self._advance(record=True)
        resume = counts[[EXPANDED, TRANSITIONS, CLOCKS]]
        while counts[EXPANDED] < counts[STATES]:
            self._advance(record=False)
        counts[[EXPANDED, TRANSITIONS, CLOCKS]] = resume
        while counts[EXPANDED] < counts[STATES]:
            self._advance(record=True)

    def _search_kept(self, kept: int) -> None:
        counts = self.counts
        while counts[EXPANDED] < kept:
            self._advance(record=True)
        self.dropped = int(counts[STATES]) - kept
        if self.dropped:
            counts[STATES] = kept + 1
            self.states[kept] = self.states[0]
            np.minimum(self.target, kept, out=self.target)
            self.row_start[kept + 1] = self.row_start[kept]
            if self.dynamics.has_delays:
                self.clock_start[kept + 1] = self.clock_start[kept]

    def _advance(self, record: bool) -> None:
        checkpoint()
        dynamics, counts = self.dynamics, self.counts
        room = self._make_room(record)
        search.expand(
            dynamics.program.state_code,
            dynamics.program.pool,
            self._registers,
            self.layout.fields,
            dynamics.order.view(np.uint32),  # unsigned spares a test for negative indices
            dynamics.events.view(np.uint32),
            dynamics.branches.view(np.uint32),
            dynamics.updates.view(np.uint32),
            dynamics.features.view(np.uint32),
            self.states,
            self._state_index,
            self.case_keys,
            self._case_index,
            self.case_origin,
            self.slot_kind,
            self.slot_weight,
            self.row_start,
            self.target,
            self.kind,
            self.clock_start,
            self.clock_case,
            counts,
            room,
            self._scratch,
            record,
        )
        event, update, lane = counts[[search.FAULT_EVENT, search.FAULT_UPDATE, search.FAULT_LANE]]
        if event >= 0:
            state = self.states[counts[EXPANDED] + lane]
            if update < 0:
                raise self.layout.bad_guard(event, state)
            variable, register = dynamics.updates[update]
            raise self.layout.bad_update(
                event, variable, float(self._registers[register, lane]), state
            )
        self._check_size()

    def _check_size(self) -> None:
        states, transitions = self.counts[STATES], self.counts[TRANSITIONS]
        smaller = "bound the variables more tightly, or set `method: simulation` on the measures."
        if states > self.limit and self._open:
            raise InputError(
                f"{self.layout.variables[self._open[0]].key}.max",
                _OPEN,
                "Give it a finite `max` for this.",
            )
        if states > self.limit:
            raise InputError(
                "limits.states",
                f"the model has more than {self.limit:,} states",
                f"Raise limits.states, {smaller}",
            )
        clocks = self.counts[CLOCKS] / max(self.counts[EXPANDED], 1)
        if self._whole and transitions * (clocks - 1) > _MOST_FURTHER_CLOCKS:
            raise InputError(
                "limits.states",
                "the model has too many states for so many clocks that run together",
                f"Give some events a rate, {smaller}",
            )
        needed = states * _BYTES_PER_STATE + transitions * _BYTES_PER_TRANSITION
        if needed > _SURELY_FITS and (needed > memory_limit() or transitions >= 2**31):
            raise InputError(
                "limits.states",
                "the model has more states and transitions than memory holds "
                f"({memory_limit() / 1e9:.3g} GB for this process)",
                f"Give it more memory, {smaller}",
            )

    def _make_room(self, record: bool) -> Ints:
        counts = self.counts
        room = counts[: CLOCKS + 1] + np.clip(counts[: CLOCKS + 1], 1024, 8 * _STATES_PER_SLICE)
        room[EXPANDED] = min(counts[EXPANDED] + _STATES_PER_SLICE, self._last)
        room[STATES] = max(counts[STATES], min(room[STATES], self.limit))
        size = room + self._block
        self.states = _grown(self.states, size[STATES])
        self.case_keys = _grown(self.case_keys, size[CASES])
        self.case_origin = _grown(self.case_origin, size[CASES])
        self.slot_kind = _grown(self.slot_kind, size[SLOTS])
        self.slot_weight = _grown(self.slot_weight, size[SLOTS])
        if record:
            self.row_start = _grown(self.row_start, size[STATES] + 1)
            self.target = _grown(self.target, size[TRANSITIONS])
            self.kind = _grown(self.kind, size[TRANSITIONS])
            if self.dynamics.has_delays:
                self.clock_start = _grown(self.clock_start, size[STATES] + 1)
                self.clock_case = _grown(self.clock_case, size[CLOCKS])
        self._state_index = _index_for(self._state_index, self.states, counts[STATES], size[STATES])
        self._case_index = _index_for(self._case_index, self.case_keys, counts[CASES], size[CASES])
        return room

    def _trim(self) -> None:
        counts = self.counts
        del self._state_index, self._case_index, self._registers, self._scratch
        self.case_event = self.case_keys[: counts[CASES], 0].astype(np.int32)
        del self.case_keys
        self.case_origin = self.case_origin[: counts[CASES]].copy()
        self.case_states = self.states[self.case_origin[:, 0]]
        """For each case, a packed state where it holds."""
        whole = self.fault is None
        for table, length in (
            (self.slot_kind, counts[SLOTS]),
            (self.slot_weight, counts[SLOTS]),
            (self.states, whole * counts[STATES]),
            (self.row_start, whole * counts[STATES] + 1),
            (self.target, whole * counts[TRANSITIONS]),
            (self.kind, whole * counts[TRANSITIONS]),
            (self.clock_start, whole * self.dynamics.has_delays * counts[STATES] + 1),
            (self.clock_case, whole * counts[CLOCKS]),
        ):
            table.resize((length, *table.shape[1:]), refcheck=False)


def _grown(table: NDArray[Any], length: int) -> NDArray[Any]:
    if len(table) >= length:
        return table
    shape = (length, *table.shape[1:])
    if table.nbytes > _LARGEST_COPY:  # the allocator moves its pages, and needs no room for two
        table.resize(shape, refcheck=False)
        return table
    larger = np.zeros(shape, table.dtype)  # in huge pages, and only as they are touched
    larger[: len(table)] = table
    return larger


def _index_for(index: Ints, rows: Ints, count: int, capacity: int) -> Ints:
    if capacity <= _LOAD * len(index):
        return index
    index.resize(1, refcheck=False)  # frees the old index before the new one is touched
    larger = np.zeros(1 << int(capacity / _LOAD).bit_length(), np.uint32)
    reindex(larger, rows, count)
    return larger
