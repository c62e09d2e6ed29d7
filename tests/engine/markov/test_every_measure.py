import numpy as np
import pytest

from tests.engine.markov.every_measure import FAMILIES, METHODS, findings

_STEPPING = ("uniformization", "squaring", "krylov")
# The methods that must answer, when forced, in each family.
APPLICABLE = {
    "long_run_cases": ("linear",),
    "finite_time_cases": _STEPPING,
    "total_moment_cases": ("linear",),
    "total_distribution_cases": (*_STEPPING, "laplace"),
    "passage_cases": (*_STEPPING, "laplace", "linear"),
    "earned_distribution_cases": ("sericola", "silva_gail", "laplace"),
    "completion_cases": ("uniformization", "squaring", "laplace"),
}


def assert_errors_cover(family, seeds, methods):
    found = [
        (seed, case.measure, finding)
        for seed in seeds
        for case in family(np.random.default_rng(seed))
        for method in methods
        for finding in findings(case, method)
    ]
    assert [entry for entry in found if not entry[2].covered] == []
    # A method that declines, or gives up on accuracy, is never wrong.
    for method in {"auto", *APPLICABLE[family.__name__]}.intersection(methods):
        own = [finding for *_, finding in found if finding.forced == method]
        accurate = [finding for finding in own if not (finding.inexact or finding.note)]
        assert len(accurate) > (0.7 if method == "auto" else 0.4) * len(own), method
        # The front end answers some questions itself, whatever the method.
        assert method == "auto" or any(f.method == method and f.error for f in accurate), method


@pytest.mark.parametrize("family", FAMILIES)
def test_the_chosen_method(family):
    assert_errors_cover(family, range(3), ["auto"])


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_every_method(family):
    assert_errors_cover(family, range(3, 15), METHODS)
