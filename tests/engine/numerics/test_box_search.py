"""Minima of functions that are known in closed form, seen through noise that their errors cover."""

import numpy as np
import pytest

from sojourn.engine.numerics.box_search import BoxSearch
from sojourn.engine.numerics.trials import HIGH, LOW, PLACE, SURE, reach


def minima(function, ranges, rows, noise, excess=lambda r, x: -np.ones(len(r))):
    def evaluate(own, places):
        wobble = noise * np.sin(1e9 * places.sum(axis=1))
        value, miss = function(own, places.T) + wobble, excess(own, places.T) - wobble
        low, high = miss - noise, miss + noise
        return np.column_stack(
            [value, value - noise, value + noise, low, high, high <= 0, low <= 0]
        )

    ranges = np.array(ranges, float)
    return BoxSearch(evaluate, ranges, np.tile(ranges, (rows, 1, 1)), 1e-4, 1e-12).minima()


def assert_covers(found, truth, tolerance=1e-4):
    assert (found[:, SURE] == 1).all()
    assert (np.abs(found[:, PLACE] - truth) <= reach(found)).all()
    assert (reach(found) <= tolerance * np.abs(truth)).all()


@pytest.mark.parametrize(("noise", "tolerance"), [(1e-14, 1e-4), (1e-5, 0.05)])
def test_noise_widens_the_error_and_no_more(noise, tolerance):
    best = np.exp(np.random.default_rng(1).uniform(0.1, 9, 300))
    found = minima(lambda r, x: x[0] / best[r] + best[r] / x[0], [[1, 1e4]], 300, noise)
    assert_covers(found, best[:, None], tolerance)
    assert ((found[:, LOW] <= 2) & (found[:, HIGH] >= 2)).all()


def test_a_narrow_dip_wins_though_it_looks_worse_on_the_scan():
    deep = np.random.default_rng(2).uniform(6, 9, 200)

    def two_dips(r, x):
        return np.minimum(1.001 + (x[0] - 3) ** 2, 1 + 300 * (x[0] - deep[r]) ** 2)

    assert_covers(minima(two_dips, [[1, 10]], 200, 1e-14), deep[:, None])


def test_the_error_reaches_to_an_equal_dip():
    found = minima(lambda r, x: 1 + ((x[0] - 3) * (x[0] - 7.3)) ** 2, [[1, 10]], 1, 1e-12)
    assert reach(found).item() == pytest.approx(4.3, abs=0.01)


def test_the_error_reaches_over_a_plateau_that_may_be_as_low():
    def dip_and_plateau(r, x):
        return np.minimum(1 + 9 * (x[0] - 1.9) ** 2, 1 + np.maximum(7 - x[0], 0) ** 9)

    found = minima(dip_and_plateau, [[1, 10]], 1, 1e-9)
    assert (np.abs(found[:, PLACE] - [1.9, 7, 10]) <= reach(found)).all()


def test_a_feasible_window_between_the_scanned_places():
    middle = np.random.default_rng(3).uniform(2, 9, 100)
    found = minima(
        lambda r, x: x[0], [[1, 10]], 100, 1e-14, lambda r, x: (x[0] - middle[r]) ** 2 - 1e-6
    )
    assert_covers(found, middle[:, None] - 1e-3)


@pytest.mark.slow
def test_two_coordinates_along_a_curved_constraint_and_a_curved_valley():
    price = np.random.default_rng(4).uniform(0.5, 3, 10)
    box = [[0.2, 9], [0.2, 9]]
    found = minima(
        lambda r, x: x[0] + price[r] * x[1], box, 10, 1e-14, lambda r, x: 4 - x[0] * x[1]
    )
    assert_covers(found, 2 * np.column_stack([price**0.5, price**-0.5]))
    found = minima(
        lambda r, x: 1 + (x[0] - price[r]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2, box, 10, 1e-14
    )
    assert_covers(found, np.column_stack([price, price**2]))


def test_a_corner_of_two_constraints():
    def outside(r, x):
        return np.maximum(x[1] - 0.7 * x[0], 7 - x[0] - x[1])

    found = minima(lambda r, x: x[0], [[1, 9], [1, 9]], 1, 1e-14, outside)
    assert_covers(found, np.array([[7, 4.9]]) / 1.7)
