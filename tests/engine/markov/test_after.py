from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.markov.after import After
from sojourn.engine.markov.uniformization.method import Uniformization
from sojourn.engine.protocol.auto import solve_by
from sojourn.engine.protocol.question import Quantity, Question
from tests.engine.markov.transient_chains import chain

METHODS = [After(Uniformization())]


def interval(until, avoid, after, levels, statistic=Statistic.CDF, atol=1e-12):
    return Question(
        Quantity.TOTAL,
        statistic,
        Accuracy(1e-8, atol),
        np.ones((len(until), 1)),
        np.zeros((1, len(after))),
        np.outer(levels, np.ones(len(after)))[np.newaxis],
        until=np.array(until, bool),
        avoid=np.array(avoid, bool),
        must_reach=True,
        after=np.array(after, float),
    )


def by_exponentials(generator, until, avoid, after, level):
    if level < after:
        return 0.0
    waited = expm(generator * ~avoid[:, None] * after)[0] * (~avoid if after else 1)
    return waited @ expm(generator * ~(avoid | until)[:, None] * min(level - after, 3e3)) @ until


@pytest.mark.parametrize("seed", range(25))
def test_against_matrix_exponentials(seed):
    random = np.random.default_rng(seed)
    after, levels = [0, 0.5, 2], [-np.inf, 0, 0.5, 1, 4, np.inf]
    edges = [(*random.integers(5, size=2), random.uniform(0.5, 2) * np.ones(3)) for _ in range(12)]
    until, avoid = random.random(5) < 0.4, random.random(5) < 0.3
    generator = np.zeros((5, 5))
    for source, target, rates in edges:
        generator[source, target] += rates[0]
        generator[source, source] -= rates[0]
    cdf = np.array(
        [[by_exponentials(generator, until, avoid, a, x) for a in after] for x in levels]
    )
    for statistic, truth in ((Statistic.CDF, cdf), (Statistic.TAIL, 1 - cdf)):
        question = interval(until, avoid, after, levels, statistic)
        answer = solve_by(METHODS, chain(5, edges), question)
        assert (np.abs(answer.values[0] - truth) <= answer.errors[0] + 1e-11).all()
        assert question.accuracy.met(answer.values, answer.errors).all()


def test_a_tiny_chance_keeps_its_digits():
    process = chain(3, [(0, 1, 1.0), (0, 2, 2.0)])
    question = interval([0, 1, 0], [0, 1, 1], [20], [21], atol=0.0)
    answer = solve_by(METHODS, process, question)
    truth = (np.exp(-60) - np.exp(-63)) / 3
    assert abs(answer.values.item() - truth) <= answer.errors.item() <= 1e-8 * truth


def test_it_leaves_other_questions_and_vanishing_states_alone():
    question = interval([0, 1], [0, 0], [1], [2])
    assert METHODS[0].objections(chain(2, [(0, 1, 1.0)]), replace(question, after=None))
    assert METHODS[0].objections(chain(2, [(0, 1, 1.0)], immediate=[0]), question)
