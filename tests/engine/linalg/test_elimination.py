from dataclasses import replace

import numpy as np
import pytest

from sojourn.engine.linalg.elimination import Elimination, plan_elimination
from sojourn.engine.linalg.factors import Budget
from sojourn.engine.linalg.plain_elimination import plain_sums
from sojourn.engine.numerics.wide import Wide
from sojourn.engine.process.structure import digraph
from tests.engine.building import explored

AMPLE = Budget(1e9, 1e8)


def both_ways(states, first, second):
    return digraph(states, np.concatenate([first, second]), np.concatenate([second, first]))


def grid(side):
    cells = np.arange(side * side).reshape(side, side)
    first = np.concatenate([cells[1:].ravel(), cells[:, 1:].ravel()])
    return both_ways(
        side * side, first, np.concatenate([cells[:-1].ravel(), cells[:, :-1].ravel()])
    )


def test_a_tree_does_not_fill():
    children = np.arange(1, 5000)
    tree = both_ways(5000, children, (children - 1) // 3)
    assert len(plan_elimination(tree, AMPLE).pattern.column) == len(tree.target) + tree.states


def test_a_grid_takes_far_less_than_its_band_would():
    assert plan_elimination(grid(100), AMPLE).pattern.operations < 100**4 / 5
    assert plan_elimination(grid(100), Budget(1e6, 1e8)) is None
    assert plan_elimination(grid(100), Budget(1e9, 1e5)) is None


@pytest.mark.parametrize("degree", [1, 2, 4, 60])
def test_both_directions_against_a_dense_inverse(degree):
    random, states = np.random.default_rng(degree), 120
    sources = np.repeat(np.arange(states), degree + 1)
    targets = random.integers(states, size=len(sources))
    targets[:: degree + 1] = states
    rates, given = random.uniform(0.1, 1, len(sources)), random.random(states + 1)
    matrix = np.zeros((states + 1, states + 1))
    np.add.at(matrix, (sources, targets), -rates)
    np.add.at(matrix, (sources, sources), rates)
    matrix[states, states] = 1.0

    plan = plan_elimination(digraph(states + 1, sources, targets), AMPLE)
    solver, right = Elimination(plan, Wide.of(rates[:, None])), Wide.of(given[:, None])
    inverse = np.linalg.inv(matrix)
    assert solver.occupation(right).part()[:, 0] == pytest.approx(given @ inverse, rel=1e-12)
    assert solver.expectation(right).part()[:, 0] == pytest.approx(inverse @ given, rel=1e-12)


@pytest.mark.parametrize("extreme", [1e-200, 1e-100, 1e100, 1e200])
def test_plain_doubles_give_nan_only_where_their_range_falls_short(extreme):
    """In a queue of capacity 4, the chance of being full is rho^4 / sum(rho^k)."""
    model = {
        "parameters": {"rho": 1.0},
        "state": {"n": {"max": 4, "initial": 0}},
        "events": {
            "come": {"when": "n < 4", "rate": "rho", "then": {"n": "n + 1"}},
            "go": {"when": "n > 0", "rate": 1, "then": {"n": "n - 1"}},
        },
    }
    process, question = explored(model, {"of": "steady_reward", "reward": "n == 4"}, rho=0.5)
    weight = np.hstack([process.weight, np.where(process.weight == 0.5, extreme, 1.0)])
    both = replace(process.select(np.zeros(2, int)), weight=weight)
    plan, states = plan_elimination(process.graph, AMPLE), np.arange(5)
    sums, _, whole = plain_sums(plan, both, states, question.reward, 0 * states, 1)
    assert sums[0, 0] / whole[0] == pytest.approx(1 / 31, rel=1e-15)
    assert np.isnan(sums[0, 1] / whole[1])
