"""Formulas of independent variables, against every combination in exact arithmetic."""

import itertools
from fractions import Fraction
from math import prod

import numpy as np
import pytest

from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.diagrams.circuit import Circuit
from sojourn.engine.diagrams.formula import Formula, Supports
from sojourn.engine.diagrams.joining import joined
from sojourn.engine.diagrams.ordering import weighted_order
from sojourn.engine.language.expression import ONE, node, number, reduce_left, variable
from sojourn.engine.numerics.enclosure import Enclosure

RULES = {
    "and": lambda a, b: a and b,
    "or": lambda a, b: a or b,
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "<": lambda a, b: int(a < b),
    "==": lambda a, b: int(a == b),
    "max": max,
    "min": min,
}


def formula_of(root, sizes):
    """Every feature must be a bare variable."""
    supports = Supports(range(len(sizes)))
    return Formula([root], supports, lambda at, _: np.arange(sizes[at], dtype=float)[:, None], {})


def random_gates(rng, sizes):
    """The root, and its value in each state."""
    states = list(itertools.product(*map(range, sizes)))
    pool = [(variable(at), [state[at] for state in states]) for at in range(len(sizes))]
    for step in range(12):
        first, second = rng.choice(len(pool), 2, replace=False)
        (a, left), (b, right) = pool[-1 if step % 2 else first], pool[second]
        if a is b:
            continue
        if step % 2 and rng.random() < 0.5:
            k = int(rng.integers(3))
            b, right = number(k), [k] * len(states)
        op = str(rng.choice(list(RULES)))
        pool.append((node(op, a, b), list(map(RULES[op], left, right))))
    return pool[-1][0], dict(zip(states, pool[-1][1], strict=True))


def covers(found, truth):
    return abs(Fraction(found.values.item()) - truth) <= Fraction(found.errors.item())


@pytest.mark.parametrize("seed", range(60))
def test_probabilities_flows_and_conditionals_are_within_their_tight_bounds(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 4, 5).tolist()
    root, value = random_gates(rng, sizes)
    part, leaves, values = joined(formula_of(root, sizes), condition=True)
    chances = [[Fraction(int(k), 2**50) for k in rng.integers(1, 9, size - 1)] for size in sizes]
    chances = [[1 - sum(own), *own] for own in chances]

    def exact(holds, leaving_out=None):
        terms = (
            [
                c[s]
                for at, (c, s) in enumerate(zip(chances, state, strict=True))
                if at != leaving_out
            ]
            for state in value
            if holds(state)
        )
        return sum(map(prod, terms))

    given = [
        float(
            sum(
                p
                for p, o in zip(chances[leaf.module], leaf.outcome_of_row, strict=True)
                if o == own
            )
        )
        for leaf in leaves
        for own in range(leaf.outcomes)
    ]
    inputs = Enclosure.exact(np.array(given)[:, None])
    circuit = Circuit(part, leaves, smooth=True)
    found = (Enclosure.exact(values) * circuit.outputs(inputs)).total()
    assert covers(found, exact(value.get))
    assert found.errors <= 1e-13 * found.values

    leaf, slopes = leaves[0], circuit.derivatives(inputs, values)
    at, (before, after) = leaf.module, leaf.outcome_of_row[:2]
    assert covers(slopes[before] + slopes[len(given)], exact(lambda s: value[s] and not s[at], at))

    if before != after:  # a unit flow from the value 0 to 1 of the first leaf
        steps = {each: np.zeros((0, 2), int) for each in leaves} | {
            leaf: np.array([[before, after]])
        }
        circuit = Circuit(part, leaves, steps)
        flows = circuit.outputs(Enclosure.exact(np.array([*given, 1.0])[:, None]))[len(values) :]
        found = (Enclosure.exact(values[circuit.steps[:, 1]]) * flows).total()
        critical = exact(lambda s: not (s[at] or value[s]) and value[*s[:at], 1, *s[at + 1 :]], at)
        assert covers(found, critical)
        assert found.errors <= 1e-13 * found.values


def test_a_long_vote_grows_with_its_threshold_and_not_its_square():
    vote = node("<", ONE, reduce_left("+", [variable(at) for at in range(1500)]))
    part, leaves, _ = joined(formula_of(vote, [2] * 1500), condition=True)
    assert Circuit(part, leaves).size < 15 * 1500


def test_a_join_past_its_limit_is_refused():
    total = reduce_left("+", [variable(at) for at in range(100)])
    with pytest.raises(UnsolvedError, match="joining the modules needs more than"):
        joined(formula_of(total, [2] * 100), condition=False, most=1000)


def test_a_formula_written_in_a_bad_order_is_still_small():
    firsts, seconds = ([variable(at) for at in range(start, start + 48)] for start in (0, 48))
    pairs = reduce_left("or", [node("and", a, b) for a, b in zip(firsts, seconds, strict=True)])
    root = node("and", reduce_left("or", firsts), pairs)
    part, leaves, values = joined(formula_of(root, [2] * 96), condition=True)
    circuit = Circuit(part, leaves)
    found = circuit.outputs(Enclosure.exact(np.tile([0.875, 0.125], 96)[:, None]))
    assert circuit.size < 5 * 96
    assert covers((Enclosure.exact(values) * found).total(), 1 - Fraction(63, 64) ** 48)


def test_weights_put_a_shared_variable_first_and_then_follow_what_is_left():
    # (0 and 1 and 2) or (2 and 3): without 2, the second gate gives all its weight to 3.
    operands = [(), (), (), (), (0, 1, 2), (2, 3), (4, 5)]
    assert weighted_order(operands, [0, 1, 2, 3, None, None, None]) == [2, 3, 0, 1]
