from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy import special

from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.process.process import Graph, Process, ProcessClass
from sojourn.engine.protocol.landmarks import Landmarks
from sojourn.engine.protocol.method import MARKOV_ONLY, answered_by
from sojourn.engine.protocol.quantile import WithQuantiles
from sojourn.engine.protocol.question import Quantity, Question


@dataclass
class Formula:
    """A method whose law is a closed form, scaled at each point by the reward."""

    cdf: object
    tail: object
    error: float = 1e-13
    name: str = "sericola"
    classes = MARKOV_ONLY
    calls: list = field(default_factory=list)

    def objections(self, process, question):
        return []

    def cost(self, process, question):
        return np.zeros(process.points)

    def solve(self, process, questions):
        self.calls.append(process.points)
        answers = []
        for question in questions:
            law = self.cdf if question.statistic is Statistic.CDF else self.tail
            values = law(question.arguments / question.reward[0])
            noise = 0.9 * np.sin(1e3 * np.arctan(question.arguments))
            answers.append(
                answered_by(self.name, values * (1 + self.error * noise), self.error * values)
            )
        return answers


def quantiles(method, probabilities, *, scales=(1.0,), lowest=0.0, atoms=(), tight=False):
    none = np.zeros(0, np.int32)
    graph = Graph(
        np.zeros(2, np.int64),
        none,
        none,
        none,
        (),
        np.zeros(1, np.int32),
        process_class=ProcessClass.MARKOV,
    )
    points = len(scales)
    process = Process(graph, np.zeros((0, points)), np.ones((1, points)))
    question = Question(
        Quantity.TOTAL,
        Statistic.QUANTILE,
        Accuracy(1e-9, 0.0),
        np.array([scales]),
        np.zeros((1, points)),
        np.tile(np.array(probabilities, float)[None, :, None], points),
    )
    marks = Landmarks(
        np.array([lowest]),
        np.array([np.inf]),
        np.ones(1),
        np.reshape(atoms, (1, -1, 1)),
        (tight, tight),
    )
    return WithQuantiles(method, lambda *_: marks).solve(process, [question])[0]


def exponential(finite=1.0, **options):
    return Formula(
        lambda x: -finite * np.expm1(-np.maximum(x, 0)),
        lambda x: 1 - finite + finite * np.exp(-np.maximum(x, 0)),
        **options,
    )


def two_atoms():
    def cdf(x):
        return 0.25 * (x >= 0.3) + 0.75 * (x >= 2)

    return Formula(cdf, lambda x: 1 - cdf(x))


def test_both_tails_over_many_scales():
    wanted, scales = np.array([1e-30, 0.01, 0.5, 0.9, 1 - 1e-15]), np.array([1e-9, 1.0, 1e14])
    answer = quantiles(exponential(), wanted, scales=scales)
    exact = -np.log1p(-wanted)[:, None] * scales
    assert (np.abs(answer.values[0] - exact) <= answer.errors[0]).all()
    assert (answer.errors[0] <= 1e-9 * exact).all()


def test_an_ordinary_quantile_takes_few_rounds():
    method = exponential()
    quantiles(method, [0.1, 0.5, 0.95])
    assert len(method.calls) <= 6


def test_a_point_does_not_depend_on_its_batch():
    together = quantiles(exponential(), [0.2, 0.99], scales=(1e-5, 3.0, 1e7))
    alone = quantiles(exponential(), [0.2, 0.99], scales=(3.0,))
    assert (together.values[..., 1] == alone.values[..., 0]).all()
    assert (together.errors[..., 1] == alone.errors[..., 0]).all()


def test_negative_values():
    wanted = np.array([1e-12, 0.3, 0.9, 0.9999])
    normal = Formula(lambda x: special.ndtr(x + 2), lambda x: special.ndtr(-x - 2))
    answer = quantiles(normal, wanted, lowest=-np.inf)
    exact = special.ndtri(wanted) - 2
    assert (np.abs(answer.values.ravel() - exact) <= answer.errors.ravel()).all()
    assert (answer.errors.ravel() <= 1e-9 * np.abs(exact)).all()


def test_named_atoms_are_returned_exactly_and_others_are_bracketed():
    named = quantiles(two_atoms(), [0.1, 0.6], atoms=(0.3, 1.0, 2.0))
    assert named.values.ravel().tolist() == [0.3, 2.0]
    assert named.errors.max() < 1e-13
    unnamed = quantiles(two_atoms(), [0.1, 0.6])
    assert (np.abs(unnamed.values - named.values) <= unnamed.errors).all()
    assert unnamed.errors.max() < 2e-9


def test_a_flat_stretch_at_the_probability_stays_in_the_error():
    answer = quantiles(two_atoms(), [0.25], atoms=(0.3, 2.0))
    assert answer.values.item() == 0.3
    assert 1.7 <= answer.errors.item() < 2.5


def test_a_rough_cdf_gives_a_wide_error_that_covers():
    answer = quantiles(exponential(error=1e-3), [0.5])
    assert abs(answer.values.item() - np.log(2)) <= answer.errors.item() < 1e-2


def test_infinite_and_undecidable_quantiles():
    answer = quantiles(exponential(finite=0.5), [0.25, 0.5, 0.75])
    assert answer.values[0, 0, 0] == pytest.approx(np.log(2))
    assert np.isnan(answer.values[0, 1, 0]) and "finite" in answer.failure
    assert (answer.values[0, 2, 0], answer.errors[0, 2, 0]) == (np.inf, 0)


def test_probabilities_zero_and_one_give_the_ends():
    answer = quantiles(exponential(), [0, 1], tight=True)
    assert answer.values.ravel().tolist() == [0, np.inf]
    assert not answer.errors.any()
    bounded = quantiles(two_atoms(), [0, 1], atoms=(0.3, 2.0))
    assert bounded.values.ravel().tolist() == [0.3, 2.0]
