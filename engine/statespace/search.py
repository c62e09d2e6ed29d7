"""The compiled breadth-first search.

A *case* is an event together with values of its features. It has one *slot* for each branch. A
slot whose weight is not 0 becomes a *kind* when a transition first uses it.
"""

from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import uncounted
from sojourn.engine.base.vectors import prefetch
from sojourn.engine.language.interpreter import execute, unpack
from sojourn.engine.statespace.packing import apply_updates, find_or_add, row_hash

# Positions in `counts`.
EXPANDED, STATES, TRANSITIONS, CASES, SLOTS, KINDS, CLOCKS = range(7)
FAULT_EVENT, FAULT_UPDATE, FAULT_LANE = range(7, 10)
COUNTS = 10

DEAD, UNUSED = -1, -2
_DELAY, _IMMEDIATE = 1, 2


class Scratch(NamedTuple):
    """The successors of one block of states, before they are looked up."""

    pending: Ints
    pending_kind: Ints
    hashes: Ints
    key: Ints
    plain_case: Ints
    """[event] its only case, once it is known to have no features; else -1."""
    bits: Ints
    """The registers, as integers."""

    @staticmethod
    def of(registers: Floats, block: int, words: int, events: int, features: int) -> "Scratch":
        return Scratch(
            np.empty((block, words), np.int64),
            np.empty(block, np.int32),
            np.empty(block, np.int64),
            np.zeros((1, 1 + features), np.int64),
            np.full(events, -1, np.int64),
            registers.view(np.int64),
        )


@uncounted
def expand(
    code: Ints,
    pool: Floats,
    registers: Floats,
    fields: Ints,
    order: Ints,
    events: Ints,
    branches: Ints,
    updates: Ints,
    features: Ints,
    states: Ints,
    state_index: Ints,
    case_keys: Ints,
    case_index: Ints,
    case_origin: Ints,
    slot_kind: Ints,
    slot_weight: Floats,
    row_start: Ints,
    target: Ints,
    kind: Ints,
    clock_start: Ints,
    clock_case: Ints,
    counts: Ints,
    room: Ints,
    scratch: Scratch,
    record: bool,
) -> None:
    """Expand blocks of states until none is left, a count passes its `room`, or a fault is met.

    Each table must hold one more block beyond its room. Without `record`, transitions and clocks
    are only counted. `case_origin` has rows (state, first slot).
    """
    width, words, mask = registers.shape[1], states.shape[1], len(state_index) - 1
    pending, pending_kind, hashes, key, plain_case, bits = scratch
    while counts[EXPANDED] < counts[STATES]:
        for which in range(len(room)):
            if counts[which] > room[which]:
                return
        first = counts[EXPANDED]
        lanes = min(width, counts[STATES] - first, room[EXPANDED] + 1 - first)
        unpack(fields, states, first, lanes, registers)
        execute(code, pool, registers, lanes)
        made = 0
        for lane in range(lanes):
            state, made_before, vanishing = first + lane, made, False
            for event in order:
                guard = registers[events[event, 0], lane]
                if guard == 0:
                    continue
                timing = events[event, 1]
                if vanishing and timing == 0:
                    continue
                if guard != guard:
                    counts[FAULT_EVENT], counts[FAULT_LANE] = event, lane
                    return
                first_branch, end_branch = events[event, 2], events[event, 3]
                case = plain_case[event]
                if case < 0:
                    own = events[event, 5] - events[event, 4]
                    key[0, 0] = event
                    for f in range(key.shape[1] - 1):
                        key[0, f + 1] = bits[features[events[event, 4] + f], lane] if f < own else 0
                    case = find_or_add(
                        case_index, case_keys, counts[CASES], key, 0, row_hash(key, 0)
                    )
                    if case == counts[CASES]:
                        counts[CASES] += 1
                        case_origin[case, 0], case_origin[case, 1] = state, counts[SLOTS]
                        for branch in range(first_branch, end_branch):
                            weight = registers[branches[branch, 0], lane]
                            slot_weight[counts[SLOTS]] = weight
                            slot_kind[counts[SLOTS]] = DEAD if weight == 0 else UNUSED
                            counts[SLOTS] += 1
                    if own == 0:
                        plain_case[event] = case
                if timing == _DELAY:
                    if record:
                        clock_case[counts[CLOCKS]] = case
                    counts[CLOCKS] += 1
                    if vanishing:
                        continue
                for branch in range(first_branch, end_branch):
                    slot = case_origin[case, 1] + branch - first_branch
                    if slot_kind[slot] == DEAD:
                        continue
                    if slot_kind[slot] == UNUSED:
                        slot_kind[slot] = counts[KINDS]
                        counts[KINDS] += 1
                    for word in range(words):
                        pending[made, word] = states[state, word]
                    first_update, end_update = branches[branch, 1], branches[branch, 2]
                    unfit = apply_updates(
                        updates, first_update, end_update, fields, registers, lane, pending, made
                    )
                    if unfit >= 0:
                        counts[FAULT_EVENT], counts[FAULT_LANE] = event, lane
                        counts[FAULT_UPDATE] = unfit
                        return
                    pending_kind[made], hashes[made] = slot_kind[slot], row_hash(pending, made)
                    prefetch(state_index, hashes[made] & mask)  # for the look-up below
                    made += 1
                if timing == _IMMEDIATE and made > made_before:
                    vanishing = True
            if record:
                row_start[state + 1] = counts[TRANSITIONS] + made
                if len(clock_start) > 1:
                    clock_start[state + 1] = counts[CLOCKS]
        known, written = counts[STATES], counts[TRANSITIONS]
        for at in range(made):
            found = find_or_add(state_index, states, known, pending, at, hashes[at])
            known += found == known
            if record:
                target[written + at], kind[written + at] = found, pending_kind[at]
        counts[EXPANDED], counts[STATES], counts[TRANSITIONS] = first + lanes, known, written + made
