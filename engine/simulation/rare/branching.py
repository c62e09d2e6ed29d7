"""The compiled walk that branches towards a rare event.

A *trunk* is a plain path, and scores nothing. In each common state that it enters it puts out a
*branch*: a weighted copy that scores what is earned there, and follows only the moves to uncommon
states. So each part of a path's future is scored once, and the trunk's weight never strays.

A branch keeps its weight times its state's importance near 1, by splitting and Russian roulette. It
picks among moves by their chance times the importance of their targets. A clock that is unlikely to
win is made to, with its chance as a weight, and its winning by itself is then ignored. The estimate
is unbiased whatever the importances are; they only decide its variance.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.compiled import kernel, uncounted
from sojourn.engine.language.interpreter import execute, unpack
from sojourn.engine.simulation import state_cache as columns
from sojourn.engine.simulation.rare.hazards import Hazards
from sojourn.engine.simulation.rare.race import (
    AGE,
    END,
    EVENT,
    EXPONENTIAL,
    FIRST,
    FIXED,
    IDLE,
    IS_WIDE,
    LAW,
    LEFT,
    LENGTH,
    SLACK,
    SLOT,
    SPEED,
    Race,
    draw_times,
    hazard_within,
    mark_wide,
    ties,
    time_for,
    wide_hazard,
)
from sojourn.engine.simulation.sampling import DETERMINISTIC
from sojourn.engine.simulation.state_cache import Rules, StateCache, has_room, locate
from sojourn.engine.simulation.streams import start_stream, uniform
from sojourn.engine.simulation.walk import DONE, PASSAGE, PAUSED, RATE_AT, Goal

STUCK = -1
"""A branch met a fault of the model, or there were too many."""
COMMON = 10.0
"""States of less importance are left to the trunk."""
# Positions in `Tree.counts`.
ROOT, DEPTH, COST, RATED = range(4)
# Columns of `Tree.paths`. Three for each delay event follow: its law, age and fixed length.
NODE, WEIGHT, NOW, IMPORTANCE, IS_TRUNK, STRETCH, CLOCKS = range(7)

_MOST_COPIES = 16
_UNLIKELY, _VERY_UNLIKELY, _MUCH_CLOSER = 0.2, 0.01, 4.0


class Guide(NamedTuple):
    """Importances: by node of a complete cache, or else by the cells that a state falls in."""

    importance: Floats
    code: Ints
    pool: Floats
    registers: Floats
    results: Ints
    """The registers of the cells, of which the most important counts. None if it is by node."""


class Course(NamedTuple):
    hazards: Hazards
    law_of: Ints
    """By clock of a complete cache, or else by event."""
    slot_of: Ints
    """[event] its first column in `Tree.paths`."""
    stops: int
    usual: float
    """The reward rate from which scores are counted."""
    stretched: bool
    """The marks are stretched at random, as those of a long run."""


class Tree(NamedTuple):
    """The paths of one root that wait their turn. The last row of each table is the present one."""

    counts: Ints
    stream: Ints
    paths: Floats
    states: Ints
    race: Race
    cells: Ints
    """[node, result]"""
    importance: Floats
    """[node]"""
    flow: Floats
    """[weight or offers, move or cell]; empty unless the importances are being learnt."""


@kernel
def grow(
    rules: Rules, cache: StateCache, goal: Goal, course: Course, guide: Guide, tree: Tree,
    seed: int, first_root: int, out: Floats, budget: int,
) -> int:  # fmt: skip
    """Add to out[root, mark] what is scored since the mark before, until `budget` is spent."""
    counts, paths, states = tree.counts, tree.paths, tree.states
    pause, by_node = counts[COST] + budget, len(guide.results) == 0
    while counts[ROOT] < len(out):
        if counts[DEPTH] == 0:
            _plant(goal, course, tree, seed, first_root + counts[ROOT])
        while counts[DEPTH]:
            if counts[COST] >= pause:
                return PAUSED
            counts[DEPTH] -= 1
            _copy(tree, counts[DEPTH], len(paths) - 1)
            node = int(paths[-1, NODE])
            if not by_node:
                node = _locate(rules, cache, guide, tree, states)
                counts[COST] += len(rules.branches)  # whether cached or not, on every worker alike
            if not _step(cache, goal, course, tree, node, by_node, out):
                return STUCK
        counts[ROOT] += 1
    return DONE


@kernel
def _plant(goal: Goal, course: Course, tree: Tree, seed: int, root: int) -> None:
    start_stream(tree.stream, seed, root)
    chance = uniform(tree.stream) * goal.initial_sums[-1]
    first = min(np.searchsorted(goal.initial_sums, chance), len(goal.initial) - 1)
    trunk = tree.paths[0]
    for column in range(len(trunk)):
        trunk[column] = IDLE
    trunk[NODE], trunk[WEIGHT], trunk[NOW], trunk[IMPORTANCE], trunk[IS_TRUNK] = first, 1, 0, 1, 1
    trunk[STRETCH] = 1 + uniform(tree.stream) * course.stretched
    for word in range(goal.initial.shape[1]):
        tree.states[0, word] = goal.initial[first, word]
    _copy(tree, 0, 1)
    tree.paths[1, IS_TRUNK], tree.counts[DEPTH] = 0, 2


@uncounted
def _copy(tree: Tree, source: int, target: int) -> None:
    for column in range(tree.paths.shape[1]):
        tree.paths[target, column] = tree.paths[source, column]
    for word in range(tree.states.shape[1]):
        tree.states[target, word] = tree.states[source, word]


@kernel
def _locate(rules: Rules, cache: StateCache, guide: Guide, tree: Tree, states: Ints) -> int:
    """The present state's node, with the importance of every node that is new."""
    counts, registers = tree.counts, guide.registers
    if not has_room(rules, cache):
        counts[RATED] = 0
    node = locate(rules, cache, states, len(states) - 1, True)
    while counts[RATED] < cache.used[columns.NODES]:
        lanes = min(cache.used[columns.NODES] - counts[RATED], registers.shape[1])
        unpack(rules.fields, cache.states, counts[RATED], lanes, registers)
        execute(guide.code, guide.pool, registers, lanes)
        for lane in range(lanes):
            most = 1.0
            for at in range(len(guide.results)):
                value = registers[guide.results[at], lane]
                cell = int(value) if 0 <= value < len(guide.importance) else 0
                tree.cells[counts[RATED], at] = cell
                most = max(most, guide.importance[cell])
            tree.importance[counts[RATED]] = most
            counts[RATED] += 1
    return node


@uncounted
def _step(
    cache: StateCache, goal: Goal, course: Course, tree: Tree, node: int, by_node: bool, out: Floats
) -> bool:
    """Take the present path through one state, and leave what follows from it waiting."""
    paths, race, tables = tree.paths, tree.race, course.hazards
    flags, is_trunk, now = (
        cache.nodes[node, columns.FLAGS],
        paths[-1, IS_TRUNK] != 0,
        paths[-1, NOW],
    )
    tree.counts[COST] += 4
    if flags & course.stops:
        if flags & columns.UNTIL and not is_trunk:
            _score(goal, tree, out, now, paths[-1, WEIGHT])
        return True
    if flags & columns.FAULTY:
        return False
    count = _line_up(cache, course, tree, node, by_node)
    if flags & columns.VANISHING:
        for runner in range(count):
            race.kinds[runner, IS_WIDE] = True
        return _fire(cache, goal, course, tree, count, count - 1, 0.0, 1.0, False, by_node, out)
    time_left = goal.marks[-1] * paths[-1, STRETCH] * (1 + SLACK) - now
    paths[-1, WEIGHT] *= draw_times(tables, race, count, tree.stream, not is_trunk)
    mark_wide(tables, race, count, time_left)
    # The first of the wide clocks, with the time of the second; and the first of the others.
    wide, wide_time, next_time, late, late_time = -1, np.inf, np.inf, -1, time_left
    for runner in range(count):
        left = race.numbers[runner, LEFT]
        if race.kinds[runner, IS_WIDE]:
            next_time = min(next_time, max(left, wide_time))
            if left < wide_time:
                wide, wide_time = runner, left
        elif left < late_time and not (late >= 0 and ties(race, runner, late_time)):
            late, late_time = runner, left
    winner, stay = (wide, wide_time) if wide_time < late_time else (late, late_time)
    if is_trunk:
        return winner < 0 or _fire(
            cache, goal, course, tree, count, winner, stay, 1.0, False, by_node, out
        )
    _score_stay(goal, tree, out, cache.rates[node, 0] - course.usual, stay, winner < 0)
    sound = True
    for runner in range(count):
        is_wide = race.kinds[runner, IS_WIDE] != 0
        if not (is_wide or runner == late):
            continue
        time = min(late_time, next_time if runner == wide else wide_time) if is_wide else late_time
        if is_wide:
            chance = -math.expm1(-hazard_within(tables, race, runner, time))
        else:
            chance = math.exp(-wide_hazard(tables, race, count, time))
        forced = chance < _VERY_UNLIKELY or (
            chance < _UNLIKELY
            and _promise(cache, tree, runner) > _MUCH_CLOSER * paths[-1, IMPORTANCE]
        )
        if (forced and chance > 0) or (runner == winner and not forced):
            time, chance = (time, chance) if forced else (stay, 1.0)
            sound &= _fire(
                cache, goal, course, tree, count, runner, time, chance, forced and is_wide, by_node,
                out,
            )  # fmt: skip
    return sound


@uncounted
def _line_up(cache: StateCache, course: Course, tree: Tree, node: int, by_node: bool) -> int:
    """Fill the race from the present path, whose own clocks are cleared. Returns the count."""
    nodes, clocks, paths = cache.nodes, cache.clocks, tree.paths
    numbers, kinds, count = tree.race.numbers, tree.race.kinds, 0
    for clock in range(nodes[node, columns.FIRST_CLOCK], nodes[node, columns.END_CLOCK]):
        event, base = clocks[clock, columns.EVENT], clocks[clock, columns.BASE]
        slot = course.slot_of[event]
        law, age, length = int(paths[-1, slot]), paths[-1, slot + 1], paths[-1, slot + 2]
        if law == IDLE:
            law, age = course.law_of[clock if by_node else event], 0.0
            if clocks[clock, columns.FAMILY] == DETERMINISTIC:
                law, length = FIXED, cache.numbers[base - 1]
        kinds[count, LAW], kinds[count, SLOT], kinds[count, EVENT] = law, slot, event
        kinds[count, FIRST] = clocks[clock, columns.FIRST_BRANCH]
        kinds[count, END] = clocks[clock, columns.END_BRANCH]
        numbers[count, AGE], numbers[count, LENGTH] = age, length
        numbers[count, SPEED] = cache.numbers[base - 3]
        tree.counts[COST] += 1 if law == FIXED else 6
        count += 1
    for slot in range(CLOCKS, paths.shape[1], 3):
        paths[-1, slot] = IDLE
    if cache.rates[node, 1] > 0:
        kinds[count, LAW], numbers[count, SPEED] = EXPONENTIAL, cache.rates[node, 1]
        kinds[count, FIRST] = nodes[node, columns.FIRST_MOVE]
        kinds[count, END] = nodes[node, columns.END_RACE]
        count += 1
    return count


@uncounted
def _pull(cache: StateCache, tree: Tree, move: int) -> float:
    """The weight of a move times its importance to a branch, which is none if it is common."""
    target = cache.moves[move, 0]
    importance = tree.importance[target] if target >= 0 else COMMON
    return float(cache.weights[move] * importance) if importance >= COMMON else 0.0


@uncounted
def _promise(cache: StateCache, tree: Tree, runner: int) -> float:
    """The mean importance to a branch of what follows if this runner wins."""
    first, end, total = tree.race.kinds[runner, FIRST], tree.race.kinds[runner, END], 0.0
    for move in range(first, end):
        total += _pull(cache, tree, move)
    return float(total / cache.gains[end - 1, 0])


@kernel
def _fire(
    cache: StateCache, goal: Goal, course: Course, tree: Tree, count: int, runner: int,
    time: float, chance: float, drawn_below: bool, by_node: bool, out: Floats,
) -> bool:  # fmt: skip
    """The runner wins with this chance: at `time`, or at one that is `drawn_below` it."""
    paths, stream = tree.paths, tree.stream
    first, end = tree.race.kinds[runner, FIRST], tree.race.kinds[runner, END]
    total, weight = cache.gains[end - 1, 0], paths[-1, WEIGHT] * chance
    if paths[-1, IS_TRUNK]:
        point = uniform(stream) * total
        while first < end - 1 and cache.gains[first, 0] < point:
            first += 1
        if not _push(cache, goal, course, tree, count, first, time, 1.0):
            return False
        depth = tree.counts[DEPTH]
        if paths[depth - 1, IMPORTANCE] < COMMON:
            _copy(tree, depth - 1, depth)
            paths[depth, IS_TRUNK], tree.counts[DEPTH] = 0, depth + 1
        return True
    impulse = 0.0
    for move in range(first, end):
        impulse += cache.weights[move] * cache.gains[move, 1]
        if tree.flow.shape[1]:
            _note_flow(cache, tree, move, weight * cache.weights[move] / total, by_node)
    promise = _promise(cache, tree, runner)
    expected = min(weight * promise, _MOST_COPIES)
    copies = int(uniform(stream) < expected) if expected < 0.5 else max(int(expected), 1)
    for copy in range(-(impulse != 0 and goal.mode != PASSAGE and goal.mode != RATE_AT), copies):
        if drawn_below:
            hazard = -math.log1p(-uniform(stream) * chance)
            time = time_for(course.hazards, tree.race, runner, hazard)
        if copy < 0:
            _score(goal, tree, out, paths[-1, NOW] + time, weight * impulse / total)
            continue
        point, chosen = uniform(stream) * promise * total, first
        for move in range(first, end):
            pull = _pull(cache, tree, move)
            if point > 0 and pull > 0:
                point, chosen = point - pull, move
        share = promise * cache.weights[chosen] / _pull(cache, tree, chosen)
        share /= expected if expected < 0.5 else copies
        if not _push(cache, goal, course, tree, count, chosen, time, weight * share):
            return False
    return True


@uncounted
def _note_flow(cache: StateCache, tree: Tree, move: int, weight: float, by_node: bool) -> None:
    target = cache.moves[move, 0]
    for at in range(0 if target < 0 else 1 if by_node else tree.cells.shape[1]):
        place = move if by_node else tree.cells[target, at]
        tree.flow[0, place] += weight
        tree.flow[1, place] += 1


@uncounted
def _push(
    cache: StateCache, goal: Goal, course: Course, tree: Tree, count: int, move: int, time: float,
    weight: float,
) -> bool:  # fmt: skip
    """Leave waiting the path that takes this move after this time."""
    paths, race, row = tree.paths, tree.race, tree.counts[DEPTH]
    target, event = cache.moves[move, 0], cache.moves[move, 1]
    if target < 0 or row + 3 >= len(paths):
        return False
    _copy(tree, len(paths) - 1, row)
    for word in range(tree.states.shape[1]):
        tree.states[row, word] = cache.states[target, word]
    paths[row, NODE], paths[row, IMPORTANCE] = target, tree.importance[target]
    paths[row, WEIGHT], paths[row, NOW] = weight, paths[row, NOW] + time
    for runner in range(count):
        law, slot = race.kinds[runner, LAW], race.kinds[runner, SLOT]
        if law != EXPONENTIAL and race.kinds[runner, EVENT] != event:
            age = race.numbers[runner, AGE] + time * race.numbers[runner, SPEED]
            paths[row, slot], paths[row, slot + 1] = law, age
            paths[row, slot + 2] = race.numbers[runner, LENGTH]
            if ties(race, runner, time):  # it lost by its order, and ends next
                paths[row, slot], paths[row, slot + 2] = FIXED, age
    for at in range(goal.restart_start[event], goal.restart_start[event + 1]):
        slot = course.slot_of[goal.restarts[at]]
        if slot >= 0:
            paths[row, slot] = IDLE
    tree.counts[DEPTH] += 1
    return True


@uncounted
def _score(goal: Goal, tree: Tree, out: Floats, time: float, amount: float) -> None:
    mark, stretch = 0, tree.paths[-1, STRETCH]
    while mark < len(goal.marks) - 1 and goal.marks[mark] * stretch < time:
        mark += 1
    out[tree.counts[ROOT], mark] += amount / stretch


@uncounted
def _score_stay(goal: Goal, tree: Tree, out: Floats, rate: float, stay: float, last: bool) -> None:
    if rate == 0 or goal.mode == PASSAGE:
        return
    now, stretch, weight = tree.paths[-1, NOW], tree.paths[-1, STRETCH], tree.paths[-1, WEIGHT]
    if goal.mode == RATE_AT:
        out[tree.counts[ROOT], 0] += weight * rate * last
        return
    before = 0.0
    for mark in range(len(goal.marks)):
        until = min(max(goal.marks[mark] * stretch - now, 0.0), stay)
        out[tree.counts[ROOT], mark] += weight * rate * (until - before) / stretch
        before = until
