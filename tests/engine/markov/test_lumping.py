from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.engine.markov.lumping import Lumped
from sojourn.engine.markov.uniformization.method import Uniformization
from sojourn.engine.process.structure import digraph
from sojourn.engine.transforms import partition
from sojourn.engine.transforms.partition import representatives
from tests.engine.markov.transient_chains import ask, assert_right, chain, exact

PARTS = 8
BROKEN = np.array([state.bit_count() for state in range(2**PARTS)])


def by_rounds(sources, targets, classes, labels):
    """Refinement from the definition."""
    for _ in labels:
        moves = [[] for _ in labels]
        for source, target, kind in zip(sources, targets, classes, strict=True):
            moves[source].append((kind, labels[target]))
        signatures = [(label, sorted(row)) for label, row in zip(labels, moves, strict=True)]
        labels = [signatures.index(signature) for signature in signatures]
    return labels


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(1, 4))
def test_the_partition_is_the_coarsest(seed, size, copies):
    random = np.random.default_rng(seed)
    edges = random.integers(3 * size)
    sources, targets = np.tile(random.integers(size, size=(2, edges)), copies)
    sources += size * np.repeat(np.arange(copies), edges)
    targets += size * random.integers(copies, size=len(targets))
    classes = np.tile(random.integers(2, size=edges), copies)
    labels = np.unique(np.tile(random.random(size) < 0.2, copies), return_inverse=True)[1]
    found = representatives(
        digraph(size * copies, sources, targets), labels, classes, size * copies
    )
    assert found.tolist() == by_rounds(sources, targets, classes, labels.tolist())


def test_a_collision_of_hashes_is_caught(monkeypatch):
    monkeypatch.setattr(partition, "_hashes", lambda *_: np.zeros(2, np.uint64))
    graph = digraph(2, np.array([0, 1]), np.array([1, 0]))
    assert representatives(graph, np.zeros(2, int), np.arange(2), 2) is None


@dataclass(eq=False)
class Watched(Uniformization):
    sizes: list = field(default_factory=list)

    def solve(self, process, questions):
        self.sizes.append(process.graph.states)
        return super().solve(process, questions)


def components(first_repair):
    """Independent parts; the first may be repaired at another rate."""
    edges = [
        (state, state ^ 1 << part, (2.0 if part else first_repair) if state >> part & 1 else 0.5)
        for state in range(2**PARTS)
        for part in range(PARTS)
    ]
    return chain(2**PARTS, edges, {1: 0.5, 2: 0.5}), np.array([a > b for a, b, _ in edges])


def test_symmetry_is_used_at_the_points_that_have_it():
    process, repairs = components(np.array([2.0, 3.0, 2.0]))
    question = ask(process, "variance", BROKEN > 2, [3], impulse=repairs)
    inner = Watched()
    (answer,) = Lumped(inner, inner, min_speedup=0).solve(process, [question])
    assert inner.sizes == [PARTS + 1, 2 * PARTS]

    edges = [(i, i + 1, 0.5 * (PARTS - i)) for i in range(PARTS)]
    counted = chain(PARTS + 1, edges + [(i + 1, i, 2.0 * (i + 1)) for i in range(PARTS)], {1: 1.0})
    on_counts = ask(counted, "variance", np.arange(9) > 2, [3], impulse=np.arange(16) >= PARTS)
    assert_right(answer, question, exact(counted, on_counts), point=2)
    (plain,) = Uniformization().solve(process, [question])
    assert (np.abs(answer.values - plain.values) <= answer.errors + plain.errors).all()


@pytest.mark.parametrize(
    ("horizon", "error", "size"), [(1e5, 0, 9), (1, 0, 256), (1e5, 1e-15, 256)]
)
def test_only_exact_chains_with_long_solves_are_lumped(horizon, error, size):
    process, inner = replace(components(2.0)[0], weight_error=error), Watched()
    Lumped(inner, inner).solve(process, [ask(process, "groups", BROKEN, [horizon])])
    assert inner.sizes == [size]
