"""The five classes, and the reasons that are given for them."""

import pytest

from sojourn.engine.process.classification import classify
from tests.engine.building import explored
from tests.engine.clocks.models import modes, queue, rejuvenation

GENERAL = "uniform(1, 2)"


def classified(model):
    return classify(explored(model, {"of": "steady_reward", "reward": "1"})[0].graph)


def through_a_vanishing_state(enabled, law=GENERAL):
    model = modes(
        "a passing b", go=("a", 1, "passing"), due=(enabled, law, "a"), back=("b", 1, "a")
    )
    model["events"]["on"] = {"when": "mode == passing", "immediate": 1, "then": {"mode": "b"}}
    return model


@pytest.mark.parametrize(
    ("model", "name", "words"),
    [
        (queue(1, 2, 3), "Markov", "rate"),
        (modes("a b", x=("a", GENERAL, "b"), y=("a", GENERAL, "b")), "semi-Markov", "no clock"),
        (modes("a", beat=("a", 1, "a", "due"), due=("a", GENERAL, "a")), "semi-Markov", "'due'"),
        (through_a_vanishing_state("a passing"), "semi-Markov", ""),
        (through_a_vanishing_state("passing b"), "semi-Markov", ""),
        (through_a_vanishing_state("a passing b"), "one general clock at a time", "runs on"),
        (
            through_a_vanishing_state("passing b", "uniform(1, 2 if mode == b else 3)"),
            "one general clock at a time",
            "keeps its arguments from mode=passing to mode=b",
        ),
        (queue(1, GENERAL, 3), "one general clock at a time", "'serve' runs on from jobs=1"),
        (rejuvenation(GENERAL, GENERAL, GENERAL), "near-regenerative", "'age' and 'due'"),
        (
            modes("a b c", x=("a", GENERAL, "b"), y=("b", GENERAL, "a"), due=("a b", GENERAL, "c")),
            "near-regenerative",
            "'due' runs on",
        ),
        (queue(GENERAL, GENERAL, 3), "general", "jobs=1 -> jobs=2 -> jobs=1"),
    ],
)
def test_classes(model, name, words):
    found = classified(model)
    assert (found.name, found.semi_markov) == (name, name.endswith("Markov"))
    assert words in found.reason
