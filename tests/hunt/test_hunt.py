from dataclasses import replace

import pytest

from tests.hunt.judge import FAMILIES, Tally, draw, hunt, judge


@pytest.mark.parametrize("family", FAMILIES)
def test_no_value_lies_outside_its_error(family):
    tally = hunt(family, FAMILIES[family].QUICK)
    assert tally.values + tally.intervals > 0
    assert tally.misses == []
    assert tally.accurate >= 0.95 * tally.values, tally.inexact
    assert len(tally.interval_misses) <= 1 + 0.03 * tally.intervals


@pytest.mark.parametrize("truth_is_known", [True, False])
def test_the_judge_sees_a_wrong_value(truth_is_known):
    case, tally = draw("narrow_races", 0), Tally()
    wrong = replace(case.spellings[0], factor=1 + 1e-6)
    spellings = [wrong] if truth_is_known else [wrong, case.spellings[0]]
    judge(
        replace(case, spellings=spellings, truth=case.truth if truth_is_known else None), tally, ""
    )
    assert tally.misses
