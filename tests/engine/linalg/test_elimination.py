import numpy as np
import pytest

from sojourn.engine.linalg.elimination import Elimination, plan_elimination
from sojourn.engine.linalg.factors import Budget
from sojourn.engine.numerics.wide import Wide
from sojourn.engine.process.structure import digraph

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
