"""A bounded cache of the states that paths have met, filled on demand by the interpreter.

It is emptied when it is full, so a model may have any number of states. No result depends on
what it holds.
"""

from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import inlined, kernel
from sojourn.engine.language.interpreter import execute, unpack
from sojourn.engine.simulation.sampling import CHOICE, PARETO
from sojourn.engine.statespace.packing import apply_updates, find_or_add, row_hash

# Columns of `nodes`, whose flags are UNKNOWN until the state is expanded.
FLAGS, FIRST_MOVE, END_RACE, END_MOVE, FIRST_CLOCK, END_CLOCK, GROUP = range(7)
UNKNOWN = -1
VANISHING, UNTIL, AVOID, FAULTY, FINISHED, ENDLESS, TRANSIENT = (1 << bit for bit in range(7))
# Columns of `clocks`.
EVENT, FIRST_BRANCH, END_BRANCH, LAW, BASE, FAMILY = range(6)
# Positions in `used`.
NODES, MOVES, CLOCKS, NUMBERS = range(4)
# Columns of `Rules.extras`, which are registers but for the law and its span of arguments.
IMPULSE, SOUND, TAIL, SPEED, ROOT, FIRST_ARGUMENT, END_ARGUMENT = range(7)
_DELAY, _IMMEDIATE = 1, 2


class Rules(NamedTuple):
    """The tables of `Dynamics`, with what a measure and the laws add."""

    code: Ints
    pool: Floats
    registers: Floats
    fields: Ints
    order: Ints
    events: Ints
    branches: Ints
    updates: Ints
    extras: Ints
    law_code: Ints
    law_arguments: Ints
    watched: Ints
    """Registers: reward rate, until, avoid, group, and whether the state's rewards are allowed."""


class StateCache(NamedTuple):
    states: Ints
    slots: Ints
    nodes: Ints
    rates: Floats
    """[node] reward rate, and the sum of the weights that race."""
    moves: Ints
    """[move] target (-1 for an update that does not fit) and event."""
    gains: Floats
    """[move] running sum of the weights in its race or among its event's branches, and impulse."""
    weights: Floats
    """[move] its own weight, which a difference of those sums would lose if it is tiny."""
    clocks: Ints
    numbers: Floats
    used: Ints
    heaviest: Floats
    """[1] the least tail index of any law met."""


def empty_cache(rules: Rules, words: int, capacity: int) -> StateCache:
    nodes, moves = capacity + len(rules.branches) + 2, 8 * capacity + len(rules.branches)
    return StateCache(
        np.empty((nodes + 1, words), np.int64),
        np.zeros(1 << (2 * nodes).bit_length(), np.uint32),
        np.empty((nodes, 7), np.int32),
        np.empty((nodes, 2)),
        np.empty((moves, 2), np.int32),
        np.empty((moves, 2)),
        np.empty(moves),
        np.empty((4 * capacity + len(rules.events), 6), np.int32),
        np.empty(8 * capacity + len(rules.law_arguments) + 3 * len(rules.events)),
        np.zeros(4, np.int64),
        np.full(1, np.inf),
    )


@inlined
def has_room(rules: Rules, cache: StateCache) -> bool:
    used = cache.used
    return (
        used[NODES] + len(rules.branches) + 1 < len(cache.nodes)
        and used[MOVES] + len(rules.branches) <= len(cache.moves)
        and used[CLOCKS] + len(rules.events) <= len(cache.clocks)
        and used[NUMBERS] + len(rules.law_arguments) + 3 * len(rules.events) <= len(cache.numbers)
    )


@inlined
def _node_of_spare(cache: StateCache) -> int:
    """The node of the state in the spare last row of `states`."""
    states, count = cache.states, cache.used[NODES]
    spare = len(states) - 1
    node = find_or_add(cache.slots, states, count, states, spare, row_hash(states, spare))
    if node == count:
        cache.used[NODES] += 1
        cache.nodes[node, FLAGS] = UNKNOWN
    return node


@kernel
def locate(rules: Rules, cache: StateCache, source: Ints, at: int, expanded: bool) -> int:
    """The node of source[at], expanded if that is asked. Making room renumbers every node."""
    states = cache.states
    for word in range(states.shape[1]):
        states[-1, word] = source[at, word]
    if not has_room(rules, cache):
        cache.slots[:] = 0
        cache.used[:] = 0
    node = _node_of_spare(cache)
    if expanded and cache.nodes[node, FLAGS] == UNKNOWN:
        _expand(rules, cache, node)
    return node


@kernel
def _expand(rules: Rules, cache: StateCache, node: int) -> None:
    registers, events, extras = rules.registers, rules.events, rules.extras
    used, row, watched = cache.used, cache.nodes[node], rules.watched
    unpack(rules.fields, cache.states, node, 1, registers)
    execute(rules.code, rules.pool, registers, 1)
    until, avoid = registers[watched[1], 0], registers[watched[2], 0]
    flags = UNTIL * (until != 0) + AVOID * (avoid != 0)
    faulty = until != until or (until == 0 and avoid != avoid)
    if faulty:
        flags = 0
    row[FIRST_MOVE], row[FIRST_CLOCK], row[GROUP] = (
        used[MOVES],
        used[CLOCKS],
        registers[watched[3], 0],
    )
    total = 0.0
    for delays in (False, True):
        for event in rules.order:
            timing, guard = events[event, 1], registers[events[event, 0], 0]
            if (timing == _DELAY) != delays or guard == 0 or (timing == 0 and flags & VANISHING):
                continue
            first = used[MOVES]
            if delays:
                _add_clock(rules, cache, event)
                total = 0.0
            if not (delays and flags & VANISHING):
                for branch in range(events[event, 2], events[event, 3]):
                    weight = registers[rules.branches[branch, 0], 0]
                    if weight != 0:
                        total += weight
                        _add_move(rules, cache, node, event, branch, total)
            if delays:
                cache.clocks[used[CLOCKS] - 1, END_BRANCH] = used[MOVES]
            elif timing == _IMMEDIATE and used[MOVES] > first:
                flags |= VANISHING
            faulty |= guard != guard or not abs(registers[extras[event, SOUND], 0]) > 0
        if not delays:
            row[END_RACE], cache.rates[node, 1] = used[MOVES], total
    row[END_MOVE], row[END_CLOCK] = used[MOVES], used[CLOCKS]
    cache.rates[node, 0] = 0.0 if flags & VANISHING else registers[watched[0], 0]
    faulty |= not flags & VANISHING and not abs(registers[watched[4], 0]) > 0
    row[FLAGS] = flags | FAULTY * faulty


@inlined
def _add_clock(rules: Rules, cache: StateCache, event: int) -> None:
    used, extras, numbers = cache.used, rules.extras, cache.numbers
    clock, law, base = cache.clocks[used[CLOCKS]], extras[event, ROOT], used[NUMBERS] + 3
    numbers[base - 3] = rules.registers[extras[event, SPEED], 0]
    for at in range(extras[event, FIRST_ARGUMENT], extras[event, END_ARGUMENT]):
        numbers[base + at - extras[event, FIRST_ARGUMENT]] = rules.registers[
            rules.law_arguments[at], 0
        ]
    code = rules.law_code
    while code[law] == CHOICE:  # a choice among laws is settled by the state
        law = code[law + (3 if numbers[base + code[law + 2]] != 0 else 4)]
    if code[law] <= PARETO:  # a simple family keeps its one or two numbers just before `base`
        numbers[base - 2] = numbers[base + code[law + 2]]
        numbers[base - 1] = numbers[base + code[law + 1 + code[law + 1]]]
    clock[EVENT], clock[FIRST_BRANCH], clock[LAW] = event, used[MOVES], law
    clock[BASE], clock[FAMILY] = base, code[law]
    used[CLOCKS] += 1
    used[NUMBERS] = base + extras[event, END_ARGUMENT] - extras[event, FIRST_ARGUMENT]
    cache.heaviest[0] = min(cache.heaviest[0], rules.registers[extras[event, TAIL], 0])


@kernel
def _add_move(
    rules: Rules, cache: StateCache, node: int, event: int, branch: int, total: float
) -> None:
    states, move = cache.states, cache.used[MOVES]
    for word in range(states.shape[1]):
        states[-1, word] = states[node, word]
    first, end = rules.branches[branch, 1], rules.branches[branch, 2]
    unfit = apply_updates(
        rules.updates, first, end, rules.fields, rules.registers, 0, states, len(states) - 1
    )
    cache.moves[move, 0], cache.moves[move, 1] = -1 if unfit >= 0 else _node_of_spare(cache), event
    cache.gains[move, 0], cache.weights[move] = total, rules.registers[rules.branches[branch, 0], 0]
    cache.gains[move, 1] = rules.registers[rules.extras[event, IMPULSE], 0]
    cache.used[MOVES] += 1


@kernel
def expand_all(rules: Rules, cache: StateCache, initial: Ints, stops: int) -> bool:
    """Expand what can be reached without passing a state flagged in `stops`; False if too much."""
    for at in range(len(initial)):
        if not has_room(rules, cache):
            return False
        locate(rules, cache, initial, at, False)
    node = 0
    while node < cache.used[NODES]:
        if not has_room(rules, cache):
            return False
        known = cache.used[NODES]
        _expand(rules, cache, node)
        if cache.nodes[node, FLAGS] & stops:
            for beyond in range(cache.used[NODES] - 1, known - 1, -1):
                _forget_newest(cache, beyond)
            cache.nodes[node, END_MOVE] = cache.nodes[node, FIRST_MOVE]
        node += 1
    return True


@inlined
def _forget_newest(cache: StateCache, node: int) -> None:
    """Clearing the newest entry of an open-addressing index leaves every other one findable."""
    mask = len(cache.slots) - 1
    slot = row_hash(cache.states, node) & mask
    while cache.slots[slot] & mask != node + 1:
        slot = (slot + 1) & mask
    cache.slots[slot] = 0
    cache.used[NODES] = node
