import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array, csgraph

from sojourn.engine.process.structure import components, digraph, reachable, reaching


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.integers(0, 2**32))
def test_random_graphs_against_shortest_paths(seed):
    random = np.random.default_rng(seed)
    states = int(random.integers(1, 30))
    sources, targets = random.integers(states, size=(2, random.integers(2 * states)))
    graph = digraph(states, sources, targets)

    def paths(kept):
        edges = (np.ones(kept.sum()), (sources[kept], targets[kept]))
        return np.isfinite(csgraph.shortest_path(coo_array(edges, (states, states)).tocsr()))

    leads = paths(np.ones(len(sources), bool))
    parts = components(graph)
    assert np.array_equal(parts.label[:, None] == parts.label, leads & leads.T)
    assert (parts.label[sources] <= parts.label[targets]).all()
    assert np.array_equal(parts.recurrent, (leads <= leads.T).all(axis=1))
    assert np.array_equal(
        parts.label[parts.members], np.repeat(range(parts.count), np.diff(parts.start))
    )

    marked, through = random.random(states) < 0.1, random.random(states) < 0.7
    assert np.array_equal(reaching(graph, marked), leads[:, marked].any(axis=1))
    assert np.array_equal(
        reachable(graph, marked, through), paths(through[sources])[marked].any(axis=0)
    )


def test_a_long_cycle_needs_no_recursion():
    states = np.arange(300_000)
    assert components(digraph(len(states), states, np.roll(states, -1))).count == 1
