import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special

from sojourn.engine.markov.completion.quadrature import AveragedOverWork
from sojourn.engine.markov.completion.sparse import CompletionWithIdleStates
from sojourn.engine.markov.methods import MARKOV_METHODS
from sojourn.engine.protocol.labels import ERROR_KINDS
from tests.engine.building import explored, swept

# Works at `speed` when up. Each failure costs an exponential repair, or with `fatal` the job.
MACHINE = {
    "parameters": {"failure": 0.5, "repair": 2.0, "speed": 2.0, "fatal": 0.0, "crawl": 0.0},
    "state": {"mode": {"values": ["up", "down", "gone"], "initial": "up"}},
    "events": {
        "fail": {"when": "mode == up", "rate": "failure", "then": {"mode": "down"}},
        "die": {"when": "mode == up", "rate": "fatal", "then": {"mode": "gone"}},
        "mend": {"when": "mode == down", "rate": "repair", "then": {"mode": "up"}},
    },
    "rewards": {
        "work": "speed if mode == up else crawl if mode == down else 0",
        "repairs": {"rate": 0, "impulse": {"mend": 0.1}},
        "both": {"rate": "speed * (mode == up)", "impulse": {"mend": 1}},
    },
}


def completion(work, parameters=None, model=MACHINE, **measure):
    measure = {"of": "completion_time", "reward": "work", "work": work, **measure}
    model = {**model, "parameters": {**model["parameters"], **(parameters or {})}}
    return swept(model, measure)


def assert_right(outcome, truth, method=None, slack=1e-14):
    values, errors, truth = outcome.values.ravel(), outcome.errors.ravel(), np.ravel(truth)
    assert outcome.messages == () and not outcome.inexact.any()
    assert (np.abs(values - truth) <= errors + slack * np.abs(truth)).all()
    assert method is None or list(ERROR_KINDS)[outcome.methods.ravel()[-1]] == method


def moments(work, failure=0.5, repair=2.0):
    """Of the time at speed 2, plus a Poisson number of repairs."""
    count = failure * work / 2
    mean, variance, third = work / 2 + count / repair, 2 * count / repair**2, 6 * count / repair**3
    return mean, variance + mean**2, third + 3 * variance * mean + mean**3, variance


def cdf(work, level):
    if level < work / 2:
        return 0.0
    failures, mean = np.arange(1, 200), work / 4
    poisson = np.exp(special.xlogy(failures, mean) - mean - special.gammaln(failures + 1))
    return np.exp(-mean) + poisson @ special.gammainc(failures, 2 * (level - work / 2))


@pytest.mark.parametrize("method", ["uniformization", "squaring", "laplace"])
def test_moments_with_an_idle_state(method):
    outcome = completion([0, 1, 40], stat="moment", order=[1, 2, 3], method=method)
    assert_right(outcome, [moments(work)[:3] for work in (0, 1, 40)], method)
    assert_right(completion(40, stat="variance", method=method), moments(40)[3], method)


@pytest.mark.parametrize("method", ["uniformization", "squaring"])
def test_moments_when_every_state_works(method):
    def generating(z):
        paced = mpmath.matrix([[(z - 0.5) / 2, 0.5 / 2], [2 / 0.25, (z - 2) / 0.25]])
        return sum(mpmath.expm(3 * paced)[0, :])

    with mpmath.workdps(40):
        truth = [float(mpmath.diff(generating, 0, order)) for order in (1, 2)]
    outcome = completion(3, {"crawl": 0.25}, stat="moment", order=[1, 2], method=method)
    assert_right(outcome, truth, method)


def test_a_stiff_variance():
    outcome = completion(1e13, {"repair": 1e4}, stat="variance")
    assert_right(outcome, moments(1e13, repair=1e4)[3], "squaring")


def test_a_long_line_of_idle_states():
    model = {
        "parameters": {},
        "state": {"n": {"max": 150, "initial": 0}},
        "events": {
            "worse": {"when": "n < 150", "rate": 1, "then": {"n": "n + 1"}},
            "better": {"when": "n > 0", "rate": 1, "then": {"n": "n - 1"}},
        },
        "rewards": {"work": "n == 0"},
    }
    for method in ("squaring", "uniformization"):
        assert_right(completion(2, model=model, method=method), 2 * 151)


@pytest.mark.parametrize("method", ["sericola", "silva_gail", "laplace"])
def test_the_distribution_includes_its_atom(method):
    levels = [-1, 0, 1.4999, 1.5, 1.6, 4]
    truth = np.array([cdf(3, level) for level in levels] + [1])
    for statistic, expected in (("cdf", truth), ("tail", 1 - truth)):
        outcome = completion(3, stat=statistic, level=[*levels, math.inf], method=method)
        assert_right(outcome, expected, slack=1e-13)


def test_quantiles_and_no_work():
    outcome = completion([0, 3], stat="quantile", probability=[0.3, 0.95])
    assert outcome.values.ravel()[:3].tolist() == [0, 0, 1.5]
    found, error = outcome.values.ravel()[3], outcome.errors.ravel()[3]
    assert cdf(3, found - error) < 0.95 < cdf(3, found + error) and error < 1e-6 * found
    assert_right(completion(0, stat="cdf", level=[-1, 0]), [0, 1])


def test_work_that_may_never_be_done():
    dying, done = {"fatal": 0.2}, math.exp(-0.3)
    assert completion([0, 3], dying).values.ravel().tolist() == [0, math.inf]
    assert completion(3, dying, stat="quantile", probability=0.9).values.item() == math.inf
    outcome = completion(3, dying, stat="cdf", level=[2, math.inf])
    assert_right(outcome, [done * cdf(3, 2), done])
    outcome = completion(3, dying, stat="tail", level=[2, math.inf], given_finite=True)
    assert_right(outcome, [1 - cdf(3, 2), 0])
    for method in ("uniformization", "squaring", "laplace"):
        outcome = completion(3, dying, stat="variance", given_finite=True, method=method)
        assert_right(outcome, moments(3)[3])


def test_a_reward_that_is_always_zero():
    assert completion(1, {"speed": 0}).values.item() == math.inf
    assert_right(completion(1, {"speed": 0}, stat="cdf", level=[5, math.inf]), [0, 0])
    assert "never done" in completion(1, {"speed": 0}, given_finite=True).messages[0]


def test_phase_type_work_is_exact():
    assert_right(completion("erlang(3, 0.5)"), moments(6)[0], "linear")
    truth = integrate.quad(lambda w: cdf(w, 4) * w * np.exp(-w), 0, 8, epsabs=1e-14)[0]
    outcome = completion("erlang(2, 1)", stat="cdf", level=4)
    assert_right(outcome, truth, "uniformization", slack=1e-12)


def test_other_work_is_averaged():
    truth = integrate.quad(lambda w: cdf(w, 2) / 5, 1, 4, epsabs=1e-14)[0]
    outcome = completion("uniform(1, 6)", stat="cdf", level=[2, math.inf])
    assert_right(outcome, [truth, 1], "quadrature", slack=1e-12)
    outcome = completion(
        "mixture(0.5, deterministic(3), 0.5, deterministic(5))", stat="cdf", level=1.5
    )
    assert_right(outcome, cdf(3, 1.5) / 2)


def test_heavy_tailed_work():
    mean, square = 2.5 / 1.5, 2.5 / 0.5
    outcome = completion("pareto(2.5, 1)", stat="variance")
    assert_right(outcome, mean / 8 + (square - mean**2) * 0.625**2, "quadrature")
    assert completion("pareto(2.5, 1)", stat="moment", order=3).values.item() == math.inf


def test_averaging_agrees_with_phases_given_that_the_work_is_done():
    measure = {
        "of": "completion_time",
        "reward": "work",
        "work": "erlang(2, 1)",
        "given_finite": True,
    }
    process, question = explored(MACHINE, measure, fatal=0.2)
    totals = tuple(m for m in MARKOV_METHODS if m.name == "uniformization")
    (answer,) = AveragedOverWork(CompletionWithIdleStates(), totals).solve(process, [question])
    assert abs(answer.values.item() - moments(2 / 1.1)[0]) <= answer.errors.item() < 1e-6


def test_work_made_of_impulses_is_done_on_reaching_it():
    assert_right(completion([0.25, 0.3, 0.31], reward="repairs"), [7.5, 7.5, 10], "linear")
    outcome = completion(0.3, {"failure": 2}, reward="repairs", stat="cdf", level=2)
    assert_right(outcome, special.gammainc(6, 4), slack=1e-13)


def test_rates_and_impulses_together():
    # Less than one impulse of work: done by the rate at time 1/4, or by the first repair.
    failing = -math.expm1(-0.125)
    assert_right(completion(0.5, reward="both"), failing / 0.5 + failing / 2, "laplace")


def test_negative_rewards_are_refused():
    assert "never negative" in completion(1, {"crawl": -1}).messages[0]


def test_the_ends_of_the_support():
    ends = {"stat": "quantile", "probability": [0, 1]}
    assert completion(3, **ends).values.ravel().tolist() == [1.5, math.inf]
    assert completion("uniform(1, 3)", {"crawl": 0.5}, **ends).values.ravel().tolist() == [0.5, 6]
    dying = completion(3, {"crawl": 0.5, "fatal": 1}, given_finite=True, **ends)
    assert dying.values.ravel().tolist() == [1.5, 6]
    unknown = completion(3, reward="both", stat="quantile", probability=1)
    assert "end of the support" in unknown.messages[0]
