"""Each measure of a random Markov chain by each method, beside its value in high precision."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import flint
import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.engine.base.terms import Statistic
from sojourn.engine.protocol.labels import ERROR_KINDS
from sojourn.engine.protocol.question import Quantity
from tests.engine.building import problem_of
from tests.engine.markov import exact_chains as exact
from tests.engine.markov.exact_chains import Chain, covers, random_chain, rational
from tests.engine.markov.reward_laws import DOUBT, exact_distribution

METHODS = (
    "auto",
    "uniformization",
    "squaring",
    "sericola",
    "silva_gail",
    "linear",
    "laplace",
    "krylov",
)


@dataclass(frozen=True)
class Case:
    chain: Chain
    measure: dict
    truths: list | None = None
    cdf: Callable | None = None
    """For a quantile, in place of `truths`."""
    doubt: float = 1e-100


@dataclass(frozen=True)
class Finding:
    """One value. It is NaN where the method failed, and `note` then says why."""

    measure: str
    forced: str
    method: str
    value: float
    error: float
    covered: bool
    miss: float
    inexact: bool
    note: str


def model_of(chain):
    events, impulses = {}, {}
    for index, (source, target, weight, impulse) in enumerate(chain.edges):
        timing = "immediate" if source in chain.vanishing else "rate"
        events[f"e{index}"] = {"when": f"s == {source}", timing: weight, "then": {"s": target}}
        if impulse:
            impulses[f"e{index}"] = impulse
    rate = "".join(f"{r!r} if s == {i} else " for i, r in enumerate(chain.reward)) + "0"
    return {
        "state": {"s": {"max": chain.states - 1, "initial": 0}},
        "events": events,
        "rewards": {"r": {"rate": rate, "impulse": impulses} if impulses else rate},
    }


def _clock(chain):
    return [float(i not in chain.vanishing) for i in range(chain.states)]


def _moment_cases(chain, measure, raw, scale=1):
    raw = [moment / rational(scale) ** k for k, moment in enumerate(raw)]
    yield Case(chain, measure, [raw[1]])
    yield Case(chain, measure | {"stat": "variance"}, [raw[2] - raw[1] ** 2])
    yield Case(chain, measure | {"stat": "moment", "order": [2, 3]}, raw[2:])


def _distribution_cases(random, chain, measure, cdf, levels, doubt=1e-100):
    levels = sorted(set(levels))
    below = [cdf(level) for level in levels]
    yield Case(chain, measure | {"stat": "cdf", "level": levels}, below, doubt=doubt)
    above = [1 - chance for chance in below]
    yield Case(chain, measure | {"stat": "tail", "level": levels}, above, doubt=doubt)
    probability = float(random.choice([0.01, 0.37, 0.9]))
    yield Case(chain, measure | {"stat": "quantile", "probability": probability}, None, cdf, doubt)


def long_run_cases(random):
    chain = random_chain(random)
    yield Case(chain, {"of": "steady_reward", "reward": "r"}, [exact.steady_mean(chain)])
    settled = exact.steady_probabilities(chain)
    yield Case(chain, {"of": "state_distribution", "variable": "s"}, settled)
    time = float(10 ** random.uniform(-2, 6))
    measure = {"of": "accumulated_reward", "reward": "r", "time": time, "start": "steady"}
    yield Case(chain, measure, [exact.steady_mean(chain) * rational(time)])


def finite_time_cases(random):
    chain, time = (
        random_chain(random, most=6),
        float(10 ** random.uniform(-3, random.choice([2, 12]))),
    )
    moments = exact.moments_when(chain, _clock(chain), time, 3)
    yield Case(chain, {"of": "state_distribution", "variable": "s", "time": time}, moments[0])
    instant = sum(p * chain.rate_reward(i) for i, p in enumerate(moments[0]))
    plain = replace(chain, edges=tuple((*edge[:3], 0.0) for edge in chain.edges))
    yield Case(plain, {"of": "instant_reward", "reward": "r", "time": time}, [instant])
    of, scale = [("accumulated_reward", 1), ("average_reward", time)][random.integers(2)]
    measure = {"of": of, "reward": "r", "time": time}
    yield from _moment_cases(chain, measure, [sum(row) for row in moments], scale)


def total_moment_cases(random):
    chain = random_chain(random)
    stop, given_finite = int(random.integers(1, chain.states)), bool(random.integers(2))
    measure = {
        "of": "total_reward",
        "reward": "r",
        "until": f"s == {stop}",
        "given_finite": given_finite,
    }
    finite, rising, falling = exact.endings(chain.stopped({stop}))
    if finite and (given_finite or not (rising or falling)):
        raw = exact.finite_moments(chain.stopped({stop}), finite, 3)
        yield from _moment_cases(chain, measure, [moment / raw[0] for moment in raw])
    elif not given_finite and not (rising and falling):
        yield Case(chain, measure, [math.inf if rising else -math.inf])


def _with_whole_impulses(chain):
    edges = tuple((i, j, w, float(c and 1 + i % 2)) for i, j, w, c in chain.edges)
    return replace(chain, edges=edges)


def total_distribution_cases(random):
    impulses = random.random() < 0.3
    chain = random_chain(random, 5, signs=(1,) if impulses else (0, 1, 1, -1), impulses=impulses)
    chain = _with_whole_impulses(chain)
    stop = int(random.integers(1, chain.states))
    stopped = chain.stopped({stop})
    given_finite = bool(exact.endings(stopped)[0]) and random.random() < 0.3
    measure = {
        "of": "total_reward",
        "reward": "r",
        "until": f"s == {stop}",
        "given_finite": given_finite,
    }
    size = float(
        random.uniform(0, 3) if impulses else 10 ** random.uniform(-2, random.choice([1, 9]))
    )
    cases = _distribution_cases(
        random,
        chain,
        measure,
        lambda level: exact.total_cdf(stopped, level, given_finite=given_finite),
        [-size, 0.0, size],
    )
    yield from (case for case in cases if case.truths or not impulses)


def passage_cases(random):
    chain = random_chain(random, impulses=False)
    goal, avoided = (int(state) for state in random.integers(1, chain.states + 2, 2) % chain.states)
    stopped = replace(chain, reward=(1.0,) * chain.states).stopped({goal, avoided})
    finite, rising, _ = exact.endings(stopped, {goal})
    given_finite = bool(finite) and random.random() < 0.5
    measure = {
        "of": "passage_time",
        "until": f"s == {goal}",
        "avoid": f"s == {avoided}",
        "given_finite": given_finite,
    }
    if rising and not given_finite:
        yield Case(chain, measure, [math.inf])
    else:
        raw = exact.finite_moments(stopped, finite, 3)
        yield from _moment_cases(chain, measure, [moment / raw[0] for moment in raw])
    levels = [0.0, *(10 ** random.uniform(-2, random.choice([1, 12]), 2)).tolist()]
    yield from _distribution_cases(
        random, chain, measure, lambda t: exact.total_cdf(stopped, t, {goal}, given_finite), levels
    )


def _earned_cdf(chain, time, level):
    question = chain.question(Quantity.ACCUMULATED, Statistic.CDF, [level])
    question = replace(question, times=np.full((1, 1), time))
    return rational(exact_distribution(chain.process(), question).item())


def _few_jumps(random, chain):
    return float(random.uniform(0.2, 2)) / max(sum(edge[2] for edge in chain.edges), 1e-3)


def earned_distribution_cases(random):
    chain = _with_whole_impulses(random_chain(random, most=4, immediate=False))
    time = _few_jumps(random, chain)
    levels = [
        chain.reward[0] * time,
        time * float(random.uniform(min(chain.reward), max(chain.reward))),
    ]
    measure = {"of": "accumulated_reward", "reward": "r", "time": time}
    yield from _distribution_cases(
        random,
        chain,
        measure,
        lambda level: _earned_cdf(chain, time, level),
        levels,
        DOUBT + 2.0**-53,
    )


def completion_cases(random):
    chain = random_chain(random, most=5, signs=(1,), impulses=False)
    pace = [float(chain.rate_reward(i)) for i in range(chain.states)]
    work = float(10 ** random.uniform(-2, random.choice([1, 8])))
    measure = {"of": "completion_time", "reward": "r", "work": work}
    if all(any(pace[i] for i in members) for members in chain.closed_classes()):
        timed = replace(chain, reward=(1.0,) * chain.states)
        moments = exact.moments_when(timed, pace, work, 3)
        yield from _moment_cases(chain, measure, [sum(row) for row in moments])
    else:
        yield Case(chain, measure, [math.inf])
    if not chain.vanishing and any(pace):
        time = _few_jumps(random, chain)
        work = time * max(pace) * float(random.uniform(0.05, 0.95))
        late = measure | {"work": work, "stat": "tail", "level": time}
        yield Case(chain, late, [_earned_cdf(chain, time, work)], doubt=DOUBT + 2.0**-53)


FAMILIES = (
    long_run_cases,
    finite_time_cases,
    total_moment_cases,
    total_distribution_cases,
    passage_cases,
    earned_distribution_cases,
    completion_cases,
)


def _holds_quantile(case, value, error):
    probability, doubt = rational(case.measure["probability"]), rational(case.doubt)
    if math.isinf(value):
        chance = case.cdf(math.copysign(1e40, value))
        return error == 0 and (chance < probability if value > 0 else chance >= probability)
    if math.isinf(error):
        return True
    # A level within a few ulps of an atom is on it.
    below = value - error - max(1e-14 * abs(value), 1e-300)
    return (
        case.cdf(below) - doubt
        < probability
        <= case.cdf(math.nextafter(value + error, math.inf)) + doubt
    )


def findings(case, forced):
    """Nothing where the forced method does not apply."""
    measure = case.measure | {"method": forced}
    # A forced method may be hopelessly slow on a stiff chain.
    seconds = 120 if forced == "auto" else 2
    settings = {"accuracy": {"rtol": 1e-6, "atol": 1e-30}, "limits": {"seconds": seconds}}
    try:
        outcome = problem_of(model_of(case.chain), {"m": measure}, **settings).solve({}, 1)["m"]
    except InputError:
        assert forced != "auto"
        return
    note = outcome.messages[outcome.failure[0]] if outcome.failure[0] >= 0 else ""
    if forced != "auto" and "cannot answer this" in note:
        return
    name = f"{measure['of']} {measure.get('stat', 'mean')}"
    cells = (table.ravel().tolist() for table in (outcome.values, outcome.errors, outcome.methods))
    for value, error, code, truth in zip(*cells, case.truths or [None], strict=True):
        covered, miss = True, math.nan
        if truth is None and not math.isnan(value):
            covered = _holds_quantile(case, value, error)
        elif not math.isnan(value):
            covered = error == math.inf or covers(value, error, truth, case.doubt)
            if math.isfinite(value) and not isinstance(truth, float):
                miss = max(float(abs(rational(value) - flint.fmpq(truth))) - case.doubt, 0.0)
        method = list(ERROR_KINDS)[code]
        yield Finding(
            name, forced, method, value, error, covered, miss, bool(outcome.inexact[0]), note
        )
