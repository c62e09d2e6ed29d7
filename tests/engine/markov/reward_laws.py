"""Questions about distributions, and a reference that shares nothing with the engine."""

import itertools
from collections import defaultdict
from fractions import Fraction

import flint
import numpy as np
from scipy import special

from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.protocol.question import Quantity, Question
from tests.engine.markov.transient_chains import chain

TIE = 8 * 2.0**-52
DOUBT = 1e-18


def distribution(process, statistic, reward, times, levels, impulse=None, rtol=1e-6, atol=1e-12):
    points = np.ones(process.points)
    return Question(
        Quantity.ACCUMULATED,
        Statistic(statistic),
        Accuracy(rtol, atol),
        np.array(reward, float).reshape(process.graph.states, -1),
        np.outer(times, points),
        np.ones((len(times), 1, 1)) * np.outer(levels, points),
        None if impulse is None else np.array(impulse, float).reshape(len(process.weight), -1),
    )


def _ball(number):
    number = Fraction(number)
    return flint.arb(number.numerator) / number.denominator


def exact_distribution(process, question):
    """[time, level] at the first point, within DOUBT, for a small q t and no vanishing state.

    Given the states visited, the tail is a divided difference of (r - x / t)^n over their rewards,
    which is a sum of residues. These are taken from power series, at 150 digits.
    Impulses must add up exactly in doubles.
    """
    graph, reward = process.graph, [Fraction(r) for r in question.reward[:, 0]]
    impulse = np.zeros(len(process.weight)) if question.impulse is None else question.impulse[:, 0]
    edges = [
        (i, j, Fraction(process.weight[k, 0]), float(impulse[k]))
        for i, j, k in zip(graph.sources().tolist(), graph.target.tolist(), graph.kind, strict=True)
    ]
    leaving = [sum(w for i, _, w, _ in edges if i == state) for state in range(graph.states)]
    rate = max(leaving) or 1
    edges += [(state, state, rate - out, 0) for state, out in enumerate(leaving)]
    jumps = float(rate) * question.times.max()
    steps = next(n for n in itertools.count() if special.pdtrc(n, jumps) < DOUBT)

    def on_atom(level, time):
        atoms = (_ball(r) * time for r in reward)
        return next((atom for atom in atoms if abs(atom - level) < TIE * abs(atom)), level)

    tails = np.zeros(question.shape[:2], object)
    old_cap, flint.ctx.cap = flint.ctx.cap, steps + 1
    with flint.ctx.workprec(500):
        x = flint.arb_series([0, 1])
        moves = [
            [(j, _ball(w / rate), c) for i, j, w, c in edges if i == s] for s in range(len(reward))
        ]
        for pole in set(reward):
            factor = [x**0 if r == pole else x / (x + _ball(pole - r)) for r in reward]
            paths = {
                (int(state), 0): factor[state] * _ball(chance)
                for state, chance in zip(graph.initial_states, process.initial[:, 0], strict=True)
            }
            for n in range(steps + 1):
                by_sum, onward = defaultdict(int), defaultdict(int)
                for (state, earned), series in paths.items():
                    by_sum[earned] += series
                    for target, chance, earning in moves[state]:
                        onward[target, earned + earning] += series * chance
                for (row, column), level in np.ndenumerate(question.arguments[..., 0]):
                    time = question.times[row, 0]
                    mean = _ball(rate) * time
                    poisson = (-mean).exp() * mean**n / flint.arb.fac_ui(n)
                    for earned, series in by_sum.items():
                        excess = _ball(pole) * time - on_atom(flint.arb(level) - earned, time)
                        if excess > TIE * max(abs(level), abs(earned), abs(pole * time)):
                            tails[row, column] += poisson * (series * (x + excess / time) ** n)[n]
                paths = {key: series * factor[key[0]] for key, series in onward.items()}
        flint.ctx.cap = old_cap
        return np.array(tails if question.statistic is Statistic.TAIL else 1 - tails, float)


def assert_exact(answer, process, question, accurate=True):
    truth = exact_distribution(process, question)[..., None]
    assert (np.abs(answer.values - truth) <= answer.errors + 2.0**-53 * truth + DOUBT).all()
    assert np.isfinite(answer.errors).all()
    assert not accurate or question.accuracy.met(answer.values, answer.errors).all()


def downtime_beyond(failure, repair, time, downtime):
    """P[a unit that starts up is down for longer than this], after Takacs (1957).

    It fails a Poisson number of times in the uptime left, and then too few repairs are finished.
    """
    with flint.ctx.workprec(400):
        failures = _ball(failure) * _ball(Fraction(time) - Fraction(downtime))
        repairs = _ball(repair) * _ball(downtime)
        failed, repaired = (-failures).exp(), (-repairs).exp()
        fewer, total = flint.arb(0), flint.arb(0)
        for n in range(1, int(2 * float(failures) + float(failures * repairs) ** 0.5) + 300):
            fewer += repaired
            failed, repaired = failed * failures / n, repaired * repairs / n
            total += failed * fewer
        return float(total), float(1 - total)


def random_case(seed, impulses=False):
    """A small chain with tied, zero and negative rewards, and levels on and between its atoms."""
    random = np.random.default_rng(seed)
    states = int(random.integers(2, 5))
    edges = [
        (
            state,
            int(random.integers(states)),
            float(10 ** random.uniform(-random.choice([1, 9]), 0)),
        )
        for state in range(states)
        for _ in range(random.integers(0 if state else 1, 3))
    ]
    process = chain(states, edges, random.choice([{0: 1.0}, {0: 0.25, 1: 0.75}]))
    reward = random.choice([0.0, 0.1, 1.0, -2.0, random.normal()], states)
    impulse = None
    if impulses:
        impulse = random.choice([0.0, 0.5, random.choice([1.5, -1.0])], len(edges))
        impulse[0] = 0.5
    time = float(random.uniform(0.1, 1.5))
    levels = [
        *(reward[:2] * time),
        *random.uniform(reward.min(), reward.max() + impulses, 2) * time,
    ]
    statistic = random.choice(["cdf", "tail"])
    return process, distribution(process, statistic, reward, [time], levels, impulse)
