import numpy as np
import pytest

from sojourn.engine.numerics.legendre import gauss, lobatto


@pytest.mark.parametrize("nodes", [4, 12, 24])
@pytest.mark.parametrize(("make", "lost"), [(gauss, 0), (lobatto, 2)])
def test_a_rule_integrates_powers_up_to_its_degree(make, lost, nodes):
    rule, powers = make(nodes), np.arange(2 * nodes - lost)
    means = rule.weights @ rule.points[:, None] ** powers
    np.testing.assert_allclose(means, 1 / (powers + 1), rtol=2e-14)
    partial = rule.integrals @ rule.points ** (nodes - 1)
    np.testing.assert_allclose(partial, rule.points**nodes / nodes, rtol=0, atol=1e-15)
