import math

import numpy as np
import pytest
from scipy import integrate, stats

import sojourn
from sojourn.engine.base.errors import InputError
from tests.engine.language.trees.asking import assert_covers, down_at

EVENTS = "A lambda=1; B lambda=2 dorm=0.25; T lambda=0.5;"


def mttf(path, **parameters):
    return sojourn.solve(path, {"of": "passage_time", "until": "top"}, **parameters)


@pytest.mark.parametrize(
    ("gates", "mean"),
    [
        ("G wsp A B;", 1 + 1 / 1.5 / 2),
        ("G 2of3 A B T;", 1 / 3 + 1 / 1.5 + 1 / 2.5 - 2 / 3.5),
        ("G and A B; S seq A B;", 1.5),
        ("G or A; D fdep T A;", 1 / 1.5),
        ("G or A; D pdep=0.3 T A;", 0.3 / 1.5 + 0.7),
        ("G and A B; D fdep A B; E fdep B A;", 1 / 3),
        ("G or P Q; P csp A S; Q csp T S; S lambda=0 dorm=0;", 1 / 1.5 + 1 / 0.5 / 1.5 + 0.5 / 1.5),
        ("G or W H; W wsp A B; H and B T;", 1 / 2 + 1 / 1.5 - 1 / 3.5),  # B runs from the start
        ("G or E; E lambda=2 phases=3;", 1.5),
    ],
)
def test_mean_lives_match_closed_forms(saved, gates, mean):
    assert_covers(mttf(saved(f"toplevel G; {gates} {EVENTS}")), mean)


@pytest.mark.parametrize(
    ("gates", "chance"),
    [
        ("G pand A B;", 1 / 3),
        ("G por A B T;", 1 / 3.5),
        ("G or A; M mutex A B;", 1 / 3),
        ("G pand X Y; X or A T; Y or B T;", 1.5 / 3.5),  # a tie is in order
        ("G pand B A; D fdep A B;", 2 / 3),  # a trigger comes before its dependent
        ("G pand P A; P prob=0.2;", 0.2),
    ],
)
def test_chances_of_ever_failing(saved, gates, chance):
    assert_covers(down_at(saved(f"toplevel G; {gates} {EVENTS}"), 100), chance)


def test_the_error_covers_every_order_of_simultaneous_failures(saved):
    path = saved(f"toplevel G; G pand A B; D fdep T A B; {EVENTS}")
    with pytest.warns(UserWarning) as heard:
        found = down_at(path, 100)
    assert any("simultaneous failures at 'G'" in str(each.message) for each in heard)
    ends = found.value + found.error * np.array([-1, 1])
    np.testing.assert_allclose(ends, [1 / 3.5, 1.5 / 3.5], rtol=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_race_that_changes_nothing_is_no_doubt(saved):
    gates = "G or P Q; P csp A S; Q csp B S; S lambda=0; D fdep T A B;"
    after_one = 1 / 3.5 / 2.5 + 2 / 3.5 / 1.5
    assert_covers(mttf(saved(f"toplevel G; {gates} {EVENTS}")), 1 / 3.5 + after_one)


@pytest.mark.filterwarnings("ignore:the accuracy was missed")
def test_a_life_that_a_sequence_holds_back_keeps_its_age(saved):
    path = saved("toplevel G; S seq A G; G and B C; A lambda=1; B lambda=3; C shape=3 rate=1;")

    def given(c, b):  # the later of B and C stands still from the earlier until A
        return 3 * math.exp(-3 * b) * 3 * c**2 * math.exp(-(c**3)) * -math.expm1(abs(b - c) - 1.5)

    halves = [(0, lambda b: b), (lambda b: b, 1.5)]
    truth = sum(integrate.dblquad(given, 0, 1.5, *half, epsabs=1e-12)[0] for half in halves)
    assert_covers(down_at(path, 1.5), truth, rtol=1e-2)


def test_general_lives_under_a_cold_spare(saved):
    path = saved(
        """/* two
        pumps */ toplevel "Pumps lost"; // both
        "Pumps lost" csp "Pump 1-A" "Pump; B";
        "Pump 1-A" shape = 2 rate=900;  "Pump; B" mean=6 stddev=0.5 dorm=0;"""
    )
    first, second = stats.weibull_min(2, scale=900), stats.lognorm(0.5, scale=math.exp(6))
    truth = integrate.quad(lambda x: first.pdf(x) * second.cdf(1000 - x), 0, 1000, epsabs=1e-14)[0]
    assert_covers(down_at(path, 1000), truth)
    assert_covers(down_at(path, 1000, 'event("Pump 1-A")'), first.cdf(1000))


def test_parameters_and_repair(saved):
    path = saved("param x; toplevel G; G and A B; A lambda=2*x repair=3; B prob=x;")
    found = sojourn.solve(path, {"of": "steady_reward", "reward": "top"}, x=0.5)
    assert_covers(found, 0.25 * 0.5)
    with pytest.raises(InputError, match="'x' has no value"):
        mttf(path)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("G or A X;", "tree.dft: line 2: 'X' is not defined"),
        ("G or A; A or B;", "line 3: 'A' is also defined at .*line 2"),
        ("G or H; H and G A;", "line 2: .*G -> H -> G"),
        ("G prob=1.2;", "line 2: the probability of 'G': it is 1.2"),
        ("G lambda=-1;", "line 2: the rate of 'G'"),
        ("G or A; I 2insp4 A;", "line 2: inspections"),
        ("G lambda=1 interval=2;", "line 2: inspections"),
        ("G pand-excl A B;", "line 2: the gate 'pand-excl' is not read"),
        ("G 2of3 A B;", "line 2: .*has 2 children"),
        ("G or A", "line 2: found lambda=1 where a name"),
        ("G lambda=1 prob=0.1;", "line 2: it is unclear"),
        ("G lambda=y;", "line 2: 'y' is not defined"),
        ("G pand A R; R lambda=1 repair=2;", "line 2: `repair` of 'R'"),
        ("G wsp X Y; X or A T; Y or B T;", "line 2: .* share 'T'"),
        ("G and A B; S seq A B; D fdep T B;", "line 2: 'B', below the seq"),
        ('G or "A;', "line 2: a quotation mark"),
    ],
)
def test_what_is_not_read_is_refused_with_its_line(saved, line, message):
    with pytest.raises(InputError, match=message):
        mttf(saved(f"toplevel G;\n{line}\n{EVENTS}"))
