"""Standard components as their documentation describes them, one copy at a time."""

import itertools
import math
import random

import numpy as np

UP, WAITING, IN_REPAIR = range(3)


def _admitted(state, parts, crews):
    state = [list(copies) for copies in state]
    for part, copies in zip(parts, state, strict=True):
        crew = part.get("crew")
        for at in range(len(copies)):
            same = (own for p, own in zip(parts, state, strict=True) if p.get("crew") == crew)
            busy = sum(own.count(IN_REPAIR) for own in same)
            if copies[at] == WAITING and (crew is None or busy < crews[crew]):
                copies[at] = IN_REPAIR
    return tuple(map(tuple, state))


def _moves(part, copies):
    """The first working copies run, which with constant rates is as good as any rule."""
    working = [at for at, mode in enumerate(copies) if mode == UP]
    beta = part.get("beta", 0)
    for turn, at in enumerate(working):
        speed = 1 if turn < part.get("active", math.inf) else part.get("dormancy", 0)
        yield {at: WAITING}, speed * (1 - beta) * part["rate"]
    yield dict.fromkeys(working, WAITING), beta * part["rate"]
    for at, mode in enumerate(copies):
        if mode == IN_REPAIR:
            yield {at: UP}, 1 / part["mttr"]


def multiplied_out(parts, crews):
    """The generator, and [state, part] the number down. All work in the first state."""
    states, rates = [tuple((UP,) * part["count"] for part in parts)], {}
    numbers = {states[0]: 0}
    for source, state in enumerate(states):
        for which, part in enumerate(parts):
            for changes, rate in _moves(part, state[which]):
                own = tuple(changes.get(at, mode) for at, mode in enumerate(state[which]))
                after = _admitted((*state[:which], own, *state[which + 1 :]), parts, crews)
                if after not in numbers:
                    numbers[after] = len(states)
                    states.append(after)
                rates[source, numbers[after]] = rates.get((source, numbers[after]), 0) + rate
    generator = np.zeros((len(states), len(states)))
    for (source, target), rate in rates.items():
        generator[source, target] += rate
        generator[source, source] -= rate
    return generator, np.array([[len(own) - own.count(UP) for own in state] for state in states])


def time_down(count, active, dormancy, crew, life, repair, horizon, rng: random.Random):
    """The integral of the number down along one path. `working` has what is left of each life."""
    working, repairs, waiting = [life(rng) for _ in range(count)], [], 0
    now = total = 0.0
    while True:
        speeds = [1 if turn < active else dormancy for turn in range(len(working))]
        ends = [left / s if s else math.inf for left, s in zip(working, speeds, strict=True)]
        step = min(itertools.chain(ends, repairs, [horizon - now]))
        total += step * (count - len(working))
        if step == horizon - now:
            return total
        now += step
        working = [left - step * s for left, s in zip(working, speeds, strict=True)]
        if step in ends:
            del working[ends.index(step)]
            waiting += 1
        else:
            repairs.remove(step)
            working.append(life(rng))
        repairs = [left - step for left in repairs]
        while waiting and len(repairs) < crew:
            waiting -= 1
            repairs.append(repair(rng))
