from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sojourn.engine.base.errors import InputError
from sojourn.engine.transforms.immediate import refuse_timeless_traps, tangible
from tests.engine.markov import exact_chains as exact
from tests.engine.markov.exact_chains import Chain, covers, random_chain, rational


def first_step(chain, state):
    """The chain that starts in a copy of `state`, and stops wherever time would pass next."""
    edges = [(0, j + 1, w, c) for i, j, w, c in chain.edges if i == state]
    edges += [(i + 1, j + 1, w, c) for i, j, w, c in chain.edges if i in chain.vanishing]
    return Chain(tuple(edges), (0.0,) * (chain.states + 1))


@settings(derandomize=True, deadline=None, max_examples=120)
@given(st.integers(0, 2**32))
def test_rates_and_impulses_of_random_chains(seed):
    chain = random_chain(np.random.default_rng(seed), most=8)
    assume(chain.vanishing)
    found = tangible(chain.process(), chain.total())
    process, graph = found.process, found.process.graph
    on_kinds, at_start = found.impulse_moments(3)
    sizes, start_sizes = found.impulse_moments(3, absolute=True)
    assert not graph.vanishing.any()

    def assert_moments(state, end, weights, moments, sizes, error):
        truths = exact.finite_moments(first_step(chain, state), {end + 1}, 3)
        for k, truth in enumerate(truths):
            total = sum(w * rational(m) for w, m in zip(weights, moments[k], strict=True))
            size = sum(w * rational(m) for w, m in zip(weights, sizes[k], strict=True))
            allowed = error + (k > 0) * (found.impulse_error + 4e-16)
            assert abs(total - truth) <= size * rational(allowed)

    for source, state in enumerate(found.states):
        out = sum(rational(w) for i, _, w, _ in chain.edges if i == state)
        row = slice(graph.row_start[source], graph.row_start[source + 1])
        for target, end in enumerate(found.states):
            kinds = graph.kind[row][graph.target[row] == target]
            rates = [
                rational(process.weight[k, 0]) + rational(process.weight_low[k, 0]) for k in kinds
            ]
            chances = [rate / out for rate in rates]
            assert_moments(
                state, end, chances, on_kinds[:, kinds, 0], sizes[:, kinds, 0], process.weight_error
            )
    assert process.weight_error < 1e-26
    if 0 in chain.vanishing:
        for row, end in enumerate(found.states[graph.initial_states]):
            chance = [rational(process.initial[row, 0])]
            assert_moments(
                0, end, chance, at_start[:, row], start_sizes[:, row], process.initial_error
            )
    assert covers(process.initial.sum(), 1e-15, 1)


def test_impulses_add_up_along_one_path_and_are_averaged_on_a_cycle():
    edges = ((0, 1, 1.0, 2.0), (1, 2, 3.0, 5.0), (2, 1, 1.0, 7.0))
    chain = Chain(edges, (0.0, 1.0, 0.0), frozenset({0, 2}))
    found = tangible(chain.process(), chain.total())
    assert (found.initial_impulse.item(), found.question.impulse.item()) == (2.0, 12.0)
    looping = replace(chain, edges=(*edges, (2, 2, 1.0, 1.0)))
    found = tangible(looping.process(), looping.total())
    assert found.question.impulse.item() == 13.0


def test_a_chain_without_vanishing_states_comes_back_as_it_is():
    chain = Chain(((0, 1, 1.0, 2.0),), (1.0, 0.0))
    process, question = chain.process(), chain.total()
    found = tangible(process, question)
    assert found.process is process
    assert found.question is question
    assert found.impulse_moments(2)[0].ravel().tolist() == [1, 2, 4]


def test_a_cycle_with_no_exit_is_refused_only_if_it_can_be_entered():
    cycle = ((1, 2, 1.0, 0.0), (2, 1, 1.0, 0.0))
    apart = Chain(cycle, (0.0,) * 3, frozenset({1, 2}))
    refuse_timeless_traps(apart.process().graph)
    entered = replace(apart, edges=((0, 1, 1.0, 0.0), *cycle))
    with pytest.raises(InputError, match=r"\('instant'\) has no exit"):
        refuse_timeless_traps(entered.process().graph)
