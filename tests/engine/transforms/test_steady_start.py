import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.engine.transforms.steady_start import steady_start
from tests.engine.markov import exact_chains as exact
from tests.engine.markov.exact_chains import birth_death, covers, random_chain, rational


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 2**32))
def test_each_initial_probability_is_within_its_relative_error(seed):
    chain = random_chain(np.random.default_rng(seed))
    started = steady_start(chain.process())
    initial = np.zeros(chain.states)
    initial[started.graph.initial_states] = started.initial[:, 0]
    assert (started.initial > 0).all()
    assert started.initial_error < 1e-14
    for value, truth in zip(initial, exact.steady_probabilities(chain), strict=True):
        assert covers(value, value * started.initial_error, truth)


def test_probabilities_that_underflow_stay_positive():
    started = steady_start(birth_death(1200, 1.0, 2.0, float).process())
    assert started.initial.min() > 0
    for state in (0, 1000, 1060, 1199):
        value = started.initial[state, 0]
        truth = rational(2) ** (1199 - state) / (rational(2) ** 1200 - 1)
        assert covers(value, value * started.initial_error + 1e-322, truth)
