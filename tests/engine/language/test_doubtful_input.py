"""Input that once changed an answer in silence, or got a misleading remedy."""

import pytest

import sojourn
from sojourn.engine.language.observations import read_observations

ROWS = [("good", "worn", 0.25), ("worn", "good", 1250.5), ("worn", "broken", 0.125)]
ROWS += [("broken", "good", 2)]
GOOD = {"of": "steady_reward", "reward": "state == good"}


def table(rows, **rest):
    return {"transitions": [dict(zip(("from", "to", "rate"), r, strict=True)) for r in rows]} | rest


@pytest.mark.parametrize(
    ("at", "row", "words"),
    [
        (1, ("WORN", "good", 1250.5), r"to 'WORN' \(which looks like 'worn'\)"),
        (1, ("wonr", "good", 1250.5), r"to 'wonr' \(which looks like 'worn'\)"),
        (3, ("broken", "Good", 2), r"no row leaves.*'Good' \(which looks like 'good'\)"),
        (2, ("worn", "broken", 0), r"to 'broken'\."),
    ],
)
def test_a_mistyped_state_is_named_with_its_look_alike(at, row, words):
    with pytest.warns(sojourn.InputWarning, match=words):
        sojourn.solve(table([*ROWS[:at], row, *ROWS[at + 1 :]]), GOOD)


@pytest.mark.filterwarnings("error")
def test_a_sound_table_is_quiet_and_a_listed_state_must_be_reached():
    worn = 0.25 / 1250.625
    assert sojourn.solve(table(ROWS), GOOD).value == pytest.approx(1 / (1 + worn * 1.0625))
    states = [{"name": name} for name in ("spare", "good", "worn", "broken")]
    states[1]["initial"] = 1
    with pytest.warns(sojourn.InputWarning, match="to 'spare'"):
        sojourn.solve(table(ROWS, states=states), GOOD)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hours,failed\n442.0,1\n443.4,0\n", "the column 'failed' seems to mark censored"),
        ("hours,censored\n442,0\n443,0\n", "the column 'censored' seems to mark censored"),
        ("Running;Hours\nyes;442,5\nno;443\n", "the column 'running' seems to mark censored"),
        ("442.0\t1\n443.4\t0\n", "column 2 seems to mark censored"),
        ("hours\n442\n443+\n", r"a \+ after a time seems to mark censored"),
        ("hours,count\n442.0,3\n443.4,7\n", "how often each time was seen"),
        ("hours,site\n442.0,Oslo\n443.4,Bergen\n", "Keep one column"),
    ],
)
def test_a_second_column_of_observations_is_explained(text, words):
    with pytest.raises(sojourn.InputError, match=words):
        read_observations(text, "field.csv")
