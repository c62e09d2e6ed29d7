"""The compiled walk along paths. It can stop after any event and go on from there.

Time and reward are kept in double-double, so that clocks which should end together do, and a
path that earned r throughout has earned r t, however many events it took.
"""

from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Floats, Ints
from sojourn.engine.base.compiled import inlined, kernel
from sojourn.engine.language.interpreter import execute
from sojourn.engine.numerics.double_double import two_sum
from sojourn.engine.numerics.legendre import gauss
from sojourn.engine.simulation.sampling import DETERMINISTIC, PARETO, draw, draw_simple
from sojourn.engine.simulation.state_cache import (
    AVOID,
    BASE,
    END_BRANCH,
    END_CLOCK,
    END_RACE,
    ENDLESS,
    EVENT,
    FAMILY,
    FAULTY,
    FINISHED,
    FIRST_BRANCH,
    FIRST_CLOCK,
    FIRST_MOVE,
    FLAGS,
    GROUP,
    LAW,
    TRANSIENT,
    UNKNOWN,
    UNTIL,
    VANISHING,
    Rules,
    StateCache,
    locate,
)
from sojourn.engine.simulation.streams import exponential, start_stream, uniform
from sojourn.engine.simulation.usage import Usage

# What a path records at its marks.
RATE_AT, GROUP_AT, EARNED_BY, WINDOWS, TIME_TO_EARN, TOTAL, PASSAGE = range(7)
# Why the walk returned.
DONE, PAUSED, FAULT, TIMELESS, TOO_LONG = range(5)
# Positions in `Walker.counts` and `Walker.sums`.
PATH, NODE, MARK, STEP, PATH_START, LAST_TIMED, EARNINGS, UNSETTLED, LAST_EVENT = range(9)
NOW, NOW_LOW, EARNED, EARNED_LOW, STRETCH, LAST_GAIN = range(6)

_NODES, _WEIGHTS = gauss(4).points, gauss(4).weights.copy()
_NO_CODE = np.zeros((0, 5), np.int32)

MOST_TIMELESS = 10_000_000
MOST_EVENTS = 300_000_000
_EARNINGS_THAT_NEVER_END = 64


class Goal(NamedTuple):
    mode: int
    marks: Floats
    """Times, or amounts of work, ascending. For a passage: `after`, and the last time of use."""
    work_law: int
    work_numbers: Floats
    initial: Ints
    initial_sums: Floats
    restart_start: Ints
    restarts: Ints
    observations: Floats
    time_register: int = -1
    """Where the rules read the time, if they do."""
    reward_code: Ints = _NO_CODE
    """The instructions of the reward rate that read it."""


class Walker(NamedTuple):
    counts: Ints
    sums: Floats
    stream: Ints
    due: Floats
    """[event] when its clock ends (high and low), how long it will then have run, its speed,
    what was left of its delay when it took that speed, and when it was drawn."""
    alive: Ints
    """[event] the step at which its clock, if enabled then, runs on."""
    stays: Floats
    """[group] time spent; empty unless a long-run distribution is wanted."""
    stack: Ints
    usage: Usage
    passed: Ints
    """[path, mark, word] the states at the marks of a long run."""


@kernel
def walk(
    rules: Rules, cache: StateCache, goal: Goal, walker: Walker, seed: int, first_path: int,
    out: Floats, budget: int,
) -> int:  # fmt: skip
    """Fill out[path, mark, group or 1], for at most `budget` events."""
    counts, sums, stream = walker.counts, walker.sums, walker.stream
    pause = counts[STEP] + budget
    while counts[PATH] < len(out):
        if counts[NODE] < 0:
            start_stream(stream, seed, first_path + counts[PATH])
            sums[:] = 0.0
            walker.stays[:] = 0.0
            sums[STRETCH] = 1 + uniform(stream) if goal.mode == WINDOWS else 1.0
            if goal.work_law >= 0:
                sums[STRETCH] = draw(
                    stream, rules.law_code, goal.observations, goal.work_law, goal.work_numbers, 0,
                    walker.stack,
                )  # fmt: skip
            first, last = 0, len(goal.initial) - 1
            chance = uniform(stream) * goal.initial_sums[last] if last else 0.0
            while first < last:
                middle = (first + last) // 2
                if goal.initial_sums[middle] < chance:
                    first = middle + 1
                else:
                    last = middle
            counts[NODE] = locate(rules, cache, goal.initial, first, True)
            counts[STEP] += 2  # past the step at which the last path's clocks would run on
            counts[PATH_START] = counts[LAST_TIMED] = counts[STEP]
            counts[MARK] = counts[EARNINGS] = 0
        if goal.time_register < 0:
            status = _follow(rules.law_code, cache, goal, walker, out, pause)
        else:
            status = _follow_in_time(rules, cache, goal, walker, out, pause)
        if status == UNKNOWN:
            counts[NODE] = locate(rules, cache, cache.states, counts[NODE], True)
        elif status == DONE:
            counts[PATH] += 1
            counts[NODE] = -1
        else:
            too_long = status == PAUSED and counts[STEP] - counts[PATH_START] > MOST_EVENTS
            return TOO_LONG if too_long else status
    return DONE


@kernel
def _follow_in_time(
    rules: Rules, cache: StateCache, goal: Goal, walker: Walker, out: Floats, pause: int
) -> int:
    """One event at a time, with each state expanded afresh at the time that it is entered."""
    counts, sums, status = walker.counts, walker.sums, PAUSED
    timed_reward = len(goal.reward_code) > 0 or rules.watched[0] == goal.time_register
    while status == PAUSED and counts[STEP] < pause:
        entered, mark = sums[NOW] + sums[NOW_LOW], counts[MARK]
        rules.registers[goal.time_register, 0] = entered * (1 + 2 * TIE)  # past a break
        cache.nodes[counts[NODE], FLAGS] = UNKNOWN
        counts[NODE] = locate(rules, cache, cache.states, counts[NODE], True)
        rate = cache.rates[counts[NODE], 0]
        status = _follow(rules.law_code, cache, goal, walker, out, counts[STEP] + 1)
        status = PAUSED if status == UNKNOWN else status
        if timed_reward and goal.mode != TIME_TO_EARN:
            stretch = sums[STRETCH]
            for passed in range(mark, counts[MARK]):
                extra = _beyond(rules, goal, rate, entered, goal.marks[passed] * stretch)
                out[counts[PATH], passed, 0] += extra / stretch
            if status == PAUSED:
                sums[EARNED_LOW] += _beyond(rules, goal, rate, entered, sums[NOW] + sums[NOW_LOW])
    return status


@inlined
def _beyond(rules: Rules, goal: Goal, rate: float, start: float, end: float) -> float:
    """What the state in the registers earns from `start` to `end`, over this constant rate."""
    mean = 0.0
    for at in range(len(_NODES) if end > start else 0):
        rules.registers[goal.time_register, 0] = start + (end - start) * _NODES[at]
        execute(goal.reward_code, rules.pool, rules.registers, 1)
        mean += _WEIGHTS[at] * (rules.registers[rules.watched[0], 0] - rate)
    return mean * (end - start)


@inlined
def _set_clock(
    due: Floats, event: int, rest: float, speed: float, now: float, now_low: float
) -> float:
    """The time that the `rest` of a delay takes at this speed; of no meaning if it stands."""
    left = rest / speed if speed else 0.0
    high, low = two_sum(now, left)
    due[event, 0], due[event, 1], due[event, 2] = high, low + now_low, (now - due[event, 5]) + left
    due[event, 3], due[event, 4] = speed, rest
    return left


@kernel
def _follow(
    law_code: Ints, cache: StateCache, goal: Goal, walker: Walker, out: Floats, pause: int
) -> int:
    """Go on along the present path until it ends, or meets a state that is not expanded."""
    nodes, rates, moves, gains = cache.nodes, cache.rates, cache.moves, cache.gains
    clocks, numbers, marks, mode = cache.clocks, cache.numbers, goal.marks, goal.mode
    counts, sums, stream, due, alive, stays, stack, usage, passed = walker
    complete, time_spent, taken, drawn, longest, _ = usage
    restart_start, restarts, observations = goal.restart_start, goal.restarts, goal.observations
    path, node, mark, step = counts[PATH], counts[NODE], counts[MARK], counts[STEP]
    now, now_low, earned, earned_low = sums[NOW], sums[NOW_LOW], sums[EARNED], sums[EARNED_LOW]
    stretch, last_timed, status = sums[STRETCH], counts[LAST_TIMED], DONE
    while True:
        flags = nodes[node, FLAGS]
        if flags == UNKNOWN or step >= pause:
            status = UNKNOWN if flags == UNKNOWN else PAUSED
            break
        if mode >= TOTAL and flags:
            ended = np.nan
            if flags & UNTIL and (mode == TOTAL or now + now_low >= marks[0]):
                ended = earned + earned_low if mode == TOTAL else now + now_low
            elif flags & (AVOID | FINISHED):
                ended = earned + earned_low if mode == TOTAL else np.inf
            elif flags & ENDLESS and counts[EARNINGS] >= _EARNINGS_THAT_NEVER_END:
                ended = np.inf if sums[LAST_GAIN] > 0 else -np.inf
            if ended == ended:
                out[path, 0, 0] = ended
                break
        if flags & FAULTY:
            status, counts[LAST_EVENT] = FAULT, -1
            break

        stay, winner, winner_drawn = np.inf, -1, 0.0
        for clock in range(nodes[node, FIRST_CLOCK], nodes[node, END_CLOCK]):
            event, base = clocks[clock, EVENT], clocks[clock, BASE]
            speed = numbers[base - 3]
            if alive[event] == step:
                left = (due[event, 0] - now) + (due[event, 1] - now_low)
                if speed != due[event, 3]:
                    rest = max(left, 0.0) * due[event, 3] if due[event, 3] else due[event, 4]
                    left = _set_clock(due, event, rest, speed, now, now_low)
            else:
                family = clocks[clock, FAMILY]
                if family <= PARETO:
                    left = draw_simple(stream, family, numbers[base - 2], numbers[base - 1])
                else:
                    left = draw(
                        stream, law_code, observations, clocks[clock, LAW], numbers, base, stack
                    )
                due[event, 5] = now
                drawn[clock if complete else event] += 1
                left = _set_clock(due, event, left, speed, now, now_low)
            alive[event] = step + 1
            if speed == 0:
                continue
            slack = TIE * max(due[event, 2], winner_drawn)
            if winner >= 0 and clocks[clock, FAMILY] == clocks[winner, FAMILY] == DETERMINISTIC:
                slack += 2 * ROUNDOFF * (now + stay)  # the rounding of every period so far
            if winner >= 0 and abs(left - stay) <= slack:
                tied = clocks[winner, EVENT]  # ending together from now on, they cannot drift
                due[event, 0], due[event, 1] = due[tied, 0], due[tied, 1]
            elif left < stay:
                stay, winner, winner_drawn = max(left, 0.0), clock, due[event, 2]
        first, end, racing = nodes[node, FIRST_MOVE], nodes[node, END_RACE], rates[node, 1]
        if flags & VANISHING:
            stay, winner = 0.0, -1
        elif racing > 0:
            wait = exponential(stream) / racing
            if wait < stay:
                stay, winner = wait, -1

        reward = rates[node, 0]
        lasted = min(stay, marks[-1] * stretch - now) if mode <= WINDOWS else stay
        time_spent[node if complete else 0] += lasted if lasted < np.inf else 0.0
        if mode <= WINDOWS:
            # An event within a few ulps of a mark has happened by then.
            while mark < len(marks) and now + now_low + stay > marks[mark] * stretch * (1 + TIE):
                part = max((marks[mark] * stretch - now) - now_low, 0.0)
                if mode <= GROUP_AT:
                    out[path, mark, 0] = reward if mode == RATE_AT else nodes[node, GROUP]
                elif len(stays):
                    for group in range(len(stays)):
                        out[path, mark, group] = stays[group] / stretch
                    out[path, mark, nodes[node, GROUP]] += part / stretch
                else:
                    out[path, mark, 0] = (earned + (earned_low + reward * part)) / stretch
                if mode == WINDOWS:
                    for word in range(passed.shape[2]):
                        passed[path, mark, word] = cache.states[node, word]
                mark += 1
                if mode == WINDOWS and mark == max(len(marks) - 1, 2):
                    # A clock as old as a window, like a transient state, marks the warm-up.
                    recalls = flags & TRANSIENT != 0
                    for clock in range(nodes[node, FIRST_CLOCK], nodes[node, END_CLOCK]):
                        event = clocks[clock, EVENT]
                        recalls |= due[event, 5] < marks[mark - 2] * stretch
                    counts[UNSETTLED] += recalls
            if mark == len(marks):
                break
            if len(stays):
                stays[nodes[node, GROUP]] += stay
        elif mode == TIME_TO_EARN:
            while mark < len(marks):
                work = marks[mark] * stretch
                missing = (work - earned) - earned_low
                if missing <= TIE * work:
                    out[path, mark, 0] = now + now_low
                elif reward > 0 and missing <= reward * stay + TIE * work:
                    out[path, mark, 0] = now + (now_low + min(missing / reward, stay))
                elif stay == np.inf or flags & FINISHED:
                    out[path, mark, 0] = np.inf
                else:
                    break
                mark += 1
            if mark == len(marks):
                break
        elif mode == PASSAGE:
            if flags & UNTIL and now + now_low + stay > marks[0]:
                out[path, 0, 0] = marks[0]
                break
            if stay == np.inf or now > marks[1]:
                out[path, 0, 0] = np.inf
                break
        elif stay == np.inf:
            out[path, 0, 0] = earned + earned_low if reward == 0 else reward * np.inf
            break

        if winner >= 0:
            event = clocks[winner, EVENT]
            now, now_low = due[event, 0], due[event, 1]
            slot = winner if complete else event
            longest[slot] = max(longest[slot], due[event, 2])
            first, end = clocks[winner, FIRST_BRANCH], clocks[winner, END_BRANCH]
        else:
            now, low = two_sum(now, stay)
            now_low += low
        if end - first > 1:
            chance = uniform(stream) * gains[end - 1, 0]
            while first < end - 1 and gains[first, 0] < chance:
                first += 1
        event, gain = moves[first, 1], reward * stay + gains[first, 1]
        taken[first if complete else event] += 1
        earned, low = two_sum(earned, gain)
        earned_low += low
        if flags & ENDLESS and gain != 0:
            counts[EARNINGS] += 1
            sums[LAST_GAIN] = gain
        alive[event] = -1
        for at in range(restart_start[event], restart_start[event + 1]):
            alive[restarts[at]] = -1
        step += 1
        last_timed = step if stay > 0 else last_timed
        if moves[first, 0] < 0 or step - last_timed > MOST_TIMELESS:
            status, counts[LAST_EVENT] = FAULT if moves[first, 0] < 0 else TIMELESS, event
            break
        node = moves[first, 0]
    counts[NODE], counts[MARK], counts[STEP], counts[LAST_TIMED] = node, mark, step, last_timed
    sums[NOW], sums[NOW_LOW], sums[EARNED], sums[EARNED_LOW] = now, now_low, earned, earned_low
    return status
