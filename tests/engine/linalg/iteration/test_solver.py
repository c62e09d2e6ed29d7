"""The iteration against elimination, which the tests of `linear` hold to exact arithmetic."""

import numpy as np
import pytest

from sojourn.engine.base.terms import Accuracy
from sojourn.engine.linalg.elimination import Elimination, plan_elimination
from sojourn.engine.linalg.iteration.solver import Iteration
from sojourn.engine.linalg.occupancy import LAST_RESORT, cheap_plan
from sojourn.engine.markov.linear import Linear
from sojourn.engine.numerics.wide import Wide
from sojourn.engine.process.structure import components, digraph
from sojourn.engine.transforms.long_run import stationary_measure
from sojourn.engine.transforms.steady_start import steady_start
from tests.engine.building import explored


def random_network(random):
    """Queues of very different speeds, with transfers and resets; some states may absorb."""
    sizes = [(600,), (40, 30), (12, 10, 9), (3,) * 6][random.integers(4)]
    places = np.indices(sizes).reshape(len(sizes), -1)
    axes = np.eye(len(sizes), dtype=int)
    speeds = 10 ** random.uniform(-random.choice([1, 4, 9]), 0, len(sizes))
    moves = [(-axis, speed) for axis, speed in zip(axes, speeds, strict=True)]
    loads = 10 ** (random.normal(size=len(sizes)) * random.choice([0.01, 0.1, 3 / max(sizes)]))
    moves += list(zip(axes, speeds * loads, strict=True))
    if random.random() < 0.5:
        moves.append((axes[-1] - axes[0], speeds.min()))
    sources, targets, rates = [], [], []
    for step, rate in moves:
        after = places + step[:, None]
        inside = np.flatnonzero(((after >= 0) & (after < np.array(sizes)[:, None])).all(axis=0))
        sources.append(inside)
        targets.append(np.ravel_multi_index(after[:, inside], sizes))
        rates.append(rate * 10 ** random.normal(0, random.choice([0.0, 0.1]), len(inside)))
    states = places.shape[1]
    if random.random() < 0.3:
        sources.append(np.arange(states))
        targets.append(np.zeros(states, int))
        rates.append(np.full(states, 1e-3 * speeds.min()))
    sources, targets, rates = map(np.concatenate, (sources, targets, rates))
    kept = ~np.isin(sources, random.integers(1, states, random.choice([0, 0, 1, 3])))
    return digraph(states, sources[kept], targets[kept]), Wide.of(rates[kept, None])


def at_first_state(graph):
    return Wide.of(np.eye(graph.states, 1))


def assert_agree(found, truth, rtol, floor):
    (values, errors), (true, doubt) = found.floats(), truth.floats()
    assert (np.abs(values - true) <= errors + doubt).all()
    assert (errors <= rtol * (true + floor * true.sum())).all()


def compare(seed):
    graph, weight = random_network(np.random.default_rng(seed))
    direct = Elimination(plan_elimination(graph, LAST_RESORT), weight)
    iteration, start = Iteration(graph, weight, Accuracy(1e-7, 1e-27)), at_first_state(graph)
    measures = (stationary_measure(graph, solver, start) for solver in (iteration, direct))
    assert_agree(*measures, rtol=1e-7, floor=1e-15)
    if not components(graph).recurrent.all():
        once, truth = iteration.occupation(start), direct.occupation(start)
        assert_agree(once, truth, rtol=1e-7, floor=1e-15)
        assert_agree(iteration.occupation(once), direct.occupation(truth), rtol=1e-6, floor=1e-14)


@pytest.mark.parametrize("seed", range(25))
def test_random_networks(seed):
    compare(seed)


@pytest.mark.slow
def test_many_random_networks():
    for seed in range(25, 400):
        compare(seed)


def test_large_and_small_closed_classes_at_two_points():
    ring = np.arange(300)
    sources = [0, 0, 0, 1, 2, *(4 + ring), *(4 + ring)]
    targets = [1, 3, 4, 2, 1, *(4 + np.roll(ring, 1)), *(4 + np.roll(ring, -7))]
    graph = digraph(304, np.array(sources), np.array(targets))
    weight = Wide.of(np.random.default_rng(0).uniform(0.1, 5, (len(sources), 2)))
    start = Wide.of(np.eye(304, 1) * np.ones(2))
    direct = Elimination(plan_elimination(graph, LAST_RESORT), weight)
    solvers = (Iteration(graph, weight, Accuracy()), direct)
    assert_agree(*(stationary_measure(graph, s, start) for s in solvers), rtol=1e-6, floor=0)


def test_a_loose_iteration_is_far_off_and_says_so():
    graph, weight = random_network(np.random.default_rng(2))
    start = at_first_state(graph)
    direct = Elimination(plan_elimination(graph, LAST_RESORT), weight)
    loose = stationary_measure(graph, Iteration(graph, weight, Accuracy(1e-3, 1e-6)), start)
    truth = stationary_measure(graph, direct, start)
    assert np.abs(loose.part() - truth.part()).max() > 1e-14
    assert_agree(loose, truth, rtol=1e-3, floor=1e-3)


UNITS = {
    "state": {f"u{unit}": {"max": 2, "initial": 0} for unit in range(8)},
    "events": {
        f"{name}{unit}": {
            "when": when.format(unit),
            "rate": rate,
            "then": {f"u{unit}": f"u{unit} + {step}"},
        }
        for unit in range(8)
        for name, when, rate, step in (
            ("wear", "u{} < 2", 2.0**-12 * (1 + unit), 1),
            ("mend", "u{} > 0", 1 + unit, -1),
        )
    },
}
ALL_WORN = " and ".join(f"u{unit} == 2" for unit in range(8))
TINY = {"accuracy": {"rtol": 1e-8, "atol": 0}}


def assert_iterated(measure, truths):
    process, question = explored(UNITS, measure | TINY)
    assert cheap_plan(process.graph) is None
    (answer,) = Linear().solve(process, [question])
    assert question.accuracy.met(answer.values, answer.errors).all()
    assert (
        np.abs(answer.values.ravel() - truths) <= answer.errors.ravel() + 1e-14 * np.abs(truths)
    ).all()


def test_independent_units_with_a_tiny_unavailability():
    shares = 2.0 ** (-12 * np.arange(3))
    shares /= shares.sum()
    assert_iterated({"of": "steady_reward", "reward": ALL_WORN}, [shares[2] ** 8])
    assert_iterated({"of": "state_distribution", "variable": "u3"}, shares)
    started = steady_start(explored(UNITS, {"of": "steady_reward", "reward": "1"})[0])
    assert started.initial.min() == pytest.approx(shares[2] ** 8, rel=started.initial_error, abs=0)


def test_the_moments_of_a_long_passage():
    wear = 2.0**-12
    mean = (1 + 2 * wear) / wear**2
    passage = {"of": "passage_time", "until": "u0 == 2", "stat": "moment", "order": [1, 2]}
    assert_iterated(passage, [mean, 2 * mean**2 - 2 / wear**2])
