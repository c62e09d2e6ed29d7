"""The time change, on the IBM 3081 of Ciardo, Marie, Sericola and Trivedi."""

import math

import numpy as np
import pytest

from sojourn.engine.semimarkov.embedding import embed
from sojourn.engine.semimarkov.time_change import FINISH, change_time
from tests.engine.building import explored, swept
from tests.engine.semimarkov.known_answers import retries

# Row h leads to s and row s to o: only that reading gives figure 11.
FIGURE_10 = """
    0    1    2    3    4    5    6    7    c    e    d    m    h    s    o
0   -    .135 .216 -    .108 .351 .027 .163 -    -    -    -    -    -    -
1   .023 -    .046 .015 .038 .045 .098 -    .015 .227 .387 .106 -    -    -
2   .033 .054 -    -    .067 .034 .087 .013 .007 .262 .383 .060 -    -    -
3   .091 -    .091 -    .091 -    -    -    -    .091 .545 .091 -    -    -
4   .093 .004 .015 -    -    -    .063 -    .007 .232 .504 .082 -    -    -
5   .019 .170 .113 -    .019 -    .132 .057 .019 .151 .226 .094 -    -    -
6   .040 .022 .051 -    .069 .011 -    -    .026 .208 .482 .091 -    -    -
7   .143 .143 .047 .048 -    .047 .048 -    -    .143 .381 -    -    -    -
c   -    -    -    -    -    -    -    -    -    -    -    -    1    -    -
e   -    -    -    -    -    -    -    -    -    -    -    -    .5   .5   -
d   -    -    -    -    -    -    -    -    -    -    -    -    1    -    -
m   -    -    -    -    -    -    -    -    -    -    -    -    .645 .355 -
h   .018 .131 .142 .013 .322 .036 .307 .014 -    -    -    -    -    .017 -
s   .006 .159 .182 .007 .304 .046 .285 .008 -    -    -    -    -    -    .003
"""
FIGURE_11 = """
    1     2     3     4     5     6     7     c     e     d     m     o
1   .0031 .0510 .0150 .0405 .0531 .0986 .0037 .0150 .2270 .3870 .1060 -
2   .0585 .0071 -     .0706 .0456 .0879 .0184 .0070 .2620 .3830 .0600 -
3   .0123 .1107 -     .1008 .0319 .0025 .0148 -     .0910 .5450 .0910 -
4   .0166 .0351 -     .0100 .0326 .0655 .0152 .0070 .2320 .5040 .0820 -
5   .1726 .1171 -     .0211 .0067 .1325 .0601 .0190 .1510 .2260 .0940 -
6   .0274 .0596 -     .0733 .0250 .0011 .0065 .0260 .2080 .4820 .0910 -
7   .1623 .0779 .0480 .0154 .0972 .0519 .0233 -     .1430 .3810 -     -
c   .1361 .1490 .0131 .3291 .0431 .3123 .0171 -     -     -     -     .00005
e   .1480 .1662 .0101 .3169 .0456 .2987 .0130 -     -     -     -     .0015
d   .1361 .1490 .0131 .3291 .0431 .3123 .0171 -     -     -     -     .00005
m   .1445 .1612 .0109 .3204 .0449 .3027 .0142 -     -     -     -     .0011
"""


def entries(figure):
    header, *rows = (line.split() for line in figure.strip().splitlines())
    return {
        (row[0], target): cell
        for row in rows
        for target, cell in zip(header, row[1:], strict=True)
        if cell != "-"
    }


def test_removing_the_states_without_reward_turns_figure_10_into_figure_11():
    original, expected = entries(FIGURE_10), entries(FIGURE_11)
    # Only the probabilities are compared, so each state's delay serves as its name.
    names = "01234567cedmhs"
    model = {
        "states": [
            *({"name": n, "delay": f"deterministic({1 + at})"} for at, n in enumerate(names)),
            {"name": "o"},
        ],
        "transitions": [{"from": a, "to": b, "probability": p} for (a, b), p in original.items()],
    }
    reward = 'state not in (0, "h", "s", "o")'
    process, question = explored(model, {"of": "total_reward", "reward": reward})
    _, embedded, _ = next(embed(process))
    changed = change_time(embedded, embedded.translate(question))
    number = {process.graph.state_name(s)[-1]: s for s in range(process.graph.states)}
    found = {}
    for (source, through), probability in original.items():
        if source not in "0hs":
            for step, chance in changed.rows[number[through]].items():
                target = "o" if step == FINISH else names[int(step.delay.law.value) - 1]
                found[source, target] = found.get((source, target), 0) + float(probability) * chance
    assert found.keys() == expected.keys()
    for place, printed in expected.items():
        assert abs(found[place] - float(printed)) <= 0.51 * 10.0 ** (1 - len(printed)), place


SPLIT = {
    "states": [
        {"name": "boot", "delay": "lognormal(0, 1)"},
        {"name": "run", "delay": "weibull(2, 1)", "work": 3},
        {"name": "dead"},
        {"name": "immortal", "work": 1},
    ],
    "transitions": [
        {"from": "boot", "to": "dead", "probability": 0.2},
        {"from": "boot", "to": "run", "probability": 0.8},
        {"from": "run", "to": "dead", "probability": 0.75},
        {"from": "run", "to": "immortal", "probability": 0.25},
    ],
}


@pytest.mark.parametrize("method", ["laplace", "volterra"])
def test_masses_at_zero_and_at_infinity(method):
    measure = {
        "of": "total_reward",
        "reward": "work",
        "level": [-1, 0, 3, math.inf],
        "method": method,
    }
    cdf = np.array([0, 0.2, 0.2 - 0.6 * math.expm1(-1), 0.8])
    for extra, truth in (
        ({"stat": "cdf"}, cdf),
        ({"stat": "tail"}, 1 - cdf),
        ({"stat": "tail", "given_finite": True}, 1 - cdf / 0.8),
    ):
        outcome = swept(SPLIT, measure | extra)
        assert np.all(np.abs(outcome.values - truth) <= outcome.errors + 1e-16)
        assert not outcome.inexact.any()


def test_quantiles_fall_on_the_masses():
    measure = {"of": "total_reward", "reward": "work", "stat": "quantile"}
    values = swept(SPLIT, measure | {"probability": [0.1, 0.5, 0.9]}).values[0]
    assert values.tolist() == [0, pytest.approx(3 * math.sqrt(math.log(2))), math.inf]


def test_a_loss_keeps_its_atoms_on_the_right_side():
    measure = {"of": "total_reward", "reward": '-(state == "try")', "stat": "cdf"}
    outcome = swept(retries("deterministic(1)", 0.5), measure | {"level": [-2, -1.5, -1, 0]})
    assert outcome.values[0].tolist() == [0.5, 0.5, 1, 1]


def test_the_ends_of_a_loss():
    measure = {"of": "total_reward", "reward": '-(state == "try")', "stat": "quantile"}
    outcome = swept(retries("uniform(2, 3)", 0.5), measure | {"probability": [0, 0.75, 1]})
    assert outcome.values[0].tolist() == [-math.inf, pytest.approx(-2.5), -2]
