"""Finding the states that matter, and scouting beyond them. No bound rests on these searches."""

import heapq
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.compiled import kernel, uncounted
from sojourn.engine.base.vectors import prefetch
from sojourn.engine.language.interpreter import execute, unpack
from sojourn.engine.statespace.dynamics import Dynamics
from sojourn.engine.statespace.packing import apply_updates, find_or_add, reindex, row_hash
from sojourn.engine.statespace.state_layout import StateLayout

_IMMEDIATE, _LANES = 2, 64
_WORTH_REQUEUEING = 0.3  # in the logarithm of a flow


class Rules(NamedTuple):
    """The tables of `Dynamics` at one point, and room for the successors of one state."""

    code: Ints
    pool: Floats
    registers: Floats
    fields: Ints
    order: Ints
    events: Ints
    branches: Ints
    updates: Ints
    successors: Ints
    weights: Floats

    @staticmethod
    def of(dynamics: Dynamics, layout: StateLayout, point: Mapping[str, float]) -> "Rules":
        program, most = dynamics.program, len(dynamics.branches) + 1
        return Rules(
            program.state_code,
            program.pool,
            program.registers_at(point, min(_LANES, program.width)),
            layout.fields,
            dynamics.order,
            dynamics.events,
            dynamics.branches,
            dynamics.updates,
            np.zeros((most, layout.words), np.int64),
            np.zeros(most),
        )


@uncounted
def _same(rows: Ints, at: int, others: Ints, other: int) -> bool:
    same = True
    for word in range(rows.shape[1]):
        same &= rows[at, word] == others[other, word]
    return same


@uncounted
def _evaluate(rules: Rules, states: Ints, first: int, lanes: int) -> None:
    unpack(rules.fields, states, first, lanes, rules.registers)
    execute(rules.code, rules.pool, rules.registers, lanes)


@uncounted
def _moves(rules: Rules, states: Ints, state: int, lane: int) -> int:
    """Lists the moves to other states. A delay weighs 1, and faults are left to the explorer."""
    _, _, registers, fields, order, events, branches, updates, successors, weights = rules
    made, vanishing = 0, False
    for event in order:
        immediate = events[event, 1] == _IMMEDIATE
        if registers[events[event, 0], lane] == 0 or (vanishing and not immediate):
            continue
        for branch in range(events[event, 2], events[event, 3]):
            weight = registers[branches[branch, 0], lane]
            if weight == 0:
                continue
            vanishing |= immediate
            for word in range(states.shape[1]):
                successors[made, word] = states[state, word]
            first, end = branches[branch, 1], branches[branch, 2]
            unfit = apply_updates(updates, first, end, fields, registers, lane, successors, made)
            if unfit < 0 and not _same(successors, made, states, state):
                weights[made] = weight if 0 < weight < np.inf else 1.0
                made += 1
    return made


@uncounted
def _added(a: float, b: float) -> float:
    """log(exp(a) + exp(b)) to a few hundredths, in a fraction of the time."""
    return max(a, b) + 0.693 * max(0.0, 1 - abs(a - b) / 4.5) ** 3


@kernel
def _index_of(states: Ints, count: int, room: int) -> Ints:
    size = 1024
    while size < 2 * room:
        size *= 2
    index = np.zeros(size, np.uint32)
    reindex(index, states, count)
    return index


@kernel
def _next_block(queue: list[tuple[float, int]], taken: Bools, block: Ints) -> int:
    """The first states that are about equally likely: the interpreter is slow on one at a time."""
    lanes, last = 0, np.inf
    while lanes < len(block) and len(queue) and queue[0][0] <= last:
        rank, state = heapq.heappop(queue)
        if not taken[state]:
            block[lanes], taken[state], last = state, True, min(last, rank + _WORTH_REQUEUEING)
            lanes += 1
    for lane in range(lanes):  # until it is expanded, a state still gains flow
        taken[block[lane]] = False
    return lanes


@kernel
def likeliest(rules: Rules, initial: Ints, wanted: int, most_moves: int) -> Ints:
    """The initial states, and then again and again the one into which most seems to flow.

    Two guesses of the flow take turns. The first takes what has left a state to be gone, so that
    it reaches every state in the end. The second balances a state against its moves back, which
    is exact for births and deaths, and follows a long queue.
    """
    known, most = len(initial), len(rules.weights)
    room = 2 * (known + most)
    states = np.zeros((room, initial.shape[1]), np.int64)
    states[:known] = initial
    flows = np.full((room, 4), -np.inf)  # logarithms: both guesses, then both as last queued
    flows[:known] = 0.0
    index, taken = _index_of(states, known, room), np.zeros(room, np.bool_)
    kept, targets = np.zeros((wanted, initial.shape[1]), np.int64), np.zeros(most, np.int64)
    block, queues = np.zeros(rules.registers.shape[1], np.int64), ([(0.0, 0)], [(0.0, 0)])
    count, lane, lanes, turn = 0, 0, 0, 0
    while count < wanted and count < known and most_moves > 0:
        if lane == lanes:
            block[0], lane, lanes, turn = count, 0, 1, 1 - turn
            if count >= len(initial):
                lanes = _next_block(queues[turn], taken, block[: wanted - count])
            for at in range(lanes):
                kept[count + at] = states[block[at]]
            _evaluate(rules, kept, count, lanes)
        state = block[lane]
        taken[state], count, lane = True, count + 1, lane + 1
        if known + most > room:
            states = np.concatenate((states, np.zeros_like(states)))
            flows = np.concatenate((flows, np.full_like(flows, -np.inf)))
            taken = np.concatenate((taken, np.zeros_like(taken)))
            room *= 2
            index = _index_of(states, known, room)
        made, total, back = _moves(rules, states, state, lane - 1), 0.0, 0.0
        most_moves -= made
        successors, weights = rules.successors, rules.weights
        for at in range(made):
            targets[at] = row_hash(successors, at)
            prefetch(index, targets[at] & len(index) - 1)
        for at in range(made):
            target = targets[at] = find_or_add(index, states, known, successors, at, targets[at])
            known += target == known
            total += weights[at]
            back += weights[at] * taken[target]
        levels = (flows[state, 0] - np.log(total), flows[state, 1] - np.log(back or total))
        for at in range(made):
            target, weight = targets[at], np.log(weights[at])
            for guess in range(0 if taken[target] else 2):
                flow = flows[target, guess] = _added(flows[target, guess], levels[guess] + weight)
                if flow > flows[target, 2 + guess] + _WORTH_REQUEUEING:
                    flows[target, 2 + guess] = flow
                    heapq.heappush(queues[guess], (-flow, target))
    return kept[:count]


@kernel
def scout(rules: Rules, start: Ints, steps: int) -> tuple[Ints, Floats]:
    """The states on a walk that always takes the least likely move to a new one, and the
    logarithms of their long-run weights if the process were reversible."""
    states, heights = np.zeros((steps + 1, len(start)), np.int64), np.zeros(steps)
    states[0] = start
    index, rate, at = _index_of(states, 1, steps + 1), 1.0, 0
    while True:
        _evaluate(rules, states, at, 1)
        made = _moves(rules, states, at, 0)
        weights, back = rules.weights[:made], 0.0
        for move in range(made if at else 0):
            back += weights[move] * _same(rules.successors, move, states, at - 1)
        if at:
            heights[at] = heights[at - 1] + np.log(rate) - np.log(back or weights.sum())
        rate, at = 0.0, at + 1
        for _ in range(made if at < steps else 0):
            move = int(weights.argmin())
            hashed = row_hash(rules.successors, move)
            if find_or_add(index, states, at, rules.successors, move, hashed) == at:
                rate = weights[move]
                break
            weights[move] = np.inf
        if rate == 0:
            return states[:at], heights[:at]


@kernel
def wander(rules: Rules, start: Ints, steps: int, seed: int) -> Ints:
    """The states on one random path, always the same for a seed."""
    states, draw = np.zeros((steps, len(start)), np.int64), np.full((1, 2), seed, np.int64)
    states[0] = start
    for at in range(1, steps):
        _evaluate(rules, states, at - 1, 1)
        made = _moves(rules, states, at - 1, 0)
        if not made:
            return states[:at]
        draw[0, 1] = at
        left, move = row_hash(draw, 0) / 2.0**63 * rules.weights[:made].sum(), 0
        while move < made - 1 and left >= rules.weights[move]:
            left -= rules.weights[move]
            move += 1
        states[at] = rules.successors[move]
    return states
