import itertools
import math
import random

import numpy as np
import pytest

import sojourn
from sojourn.engine.base.errors import InputError
from tests.engine.language.trees.asking import (
    assert_covers,
    call,
    define,
    down_at,
    events,
    model_xml,
)

TIME = "<system-mission-time/>"
TOP = define("gate", "g", events("a"))
CONNECTIVES = {
    "and": all,
    "or": any,
    "nand": lambda x: not all(x),
    "nor": lambda x: not any(x),
    "xor": lambda x: sum(x) % 2 == 1,
    "iff": lambda x: x.count(False) % 2 == 0,
    'atleast min="2"': lambda x: sum(x) >= 2,
    'cardinality min="1" max="2"': lambda x: 1 <= sum(x) <= 2,
    "not": lambda x: not x[0],
    "imply": lambda x: x[1] or not x[0],
}


@pytest.mark.parametrize("seed", range(25))
def test_random_static_trees_agree_with_enumeration(saved, seed):
    generator = random.Random(seed)
    chances = {f"e-{at}": generator.choice([1e-9, 0.01, 0.3, 0.9]) for at in range(10)}
    gates, names = {}, list(chances)
    for at in range(12):
        kind = generator.choice([*CONNECTIVES, "and", "or", "or"])
        count = {"not": 1, "imply": 2}.get(kind) or generator.randint(2, 4)
        gates[f"g-{at}"] = kind, [names[-1], *generator.sample(names[:-1], count - 1)]
        names.append(f"g-{at}")
    truth = 0.0
    for downs in itertools.product([False, True], repeat=len(chances)):
        holds = dict(zip(chances, downs, strict=True))
        for name, (kind, children) in gates.items():
            holds[name] = CONNECTIVES[kind]([holds[child] for child in children])
        truth += holds[names[-1]] * math.prod(p if holds[e] else 1 - p for e, p in chances.items())
    text = model_xml(
        *(define("gate", name, call(kind, events(*own))) for name, (kind, own) in gates.items()),
        *(define("basic-event", name, p) for name, p in chances.items()),
    )
    assert_covers(down_at(saved(text), 0), truth)


def repaired_after_test(t):
    found = 1 - math.exp(-0.01 * 30)
    since = t - 30  # before the second test: repaired, or failed and hidden
    up = (1 - found) * math.exp(-0.01 * since)
    return 1 - up - found * 0.2 / 0.19 * (math.exp(-0.01 * since) - math.exp(-0.2 * since))


@pytest.mark.parametrize(
    ("expression", "law"),
    [
        (call("exponential", 1e-3, TIME), lambda t: -math.expm1(-1e-3 * t)),
        (call("exponential", 1e-14, 24), lambda t: -math.expm1(-24e-14)),
        (call("exponential", 1e-3, call("div", TIME, 2)), lambda t: -math.expm1(-5e-4 * t)),
        (
            call("sub", 1, call("exp", call("mul", call("neg", 0.02), TIME))),
            lambda t: -math.expm1(-0.02 * t),
        ),
        (
            call("GLM", 0.1, 0.01, 0.04, TIME),
            lambda t: 0.2 - (0.01 - 0.1 * 0.05) / 0.05 * math.exp(-0.05 * t),
        ),
        (call("GLM", 0.1, 0.01, 0.04, 10), lambda t: 0.2 - 0.1 * math.exp(-0.5)),
        (
            call("mul", 0.3, call("GLM", 0.1, 0.01, 0.04, TIME)),
            lambda t: 0.3 * (0.2 - 0.1 * math.exp(-0.05 * t)),
        ),
        (call("Weibull", 80, 2.5, 0, TIME), lambda t: -math.expm1(-((t / 80) ** 2.5))),
        (call("Weibull", 80, 2, 15, TIME), lambda t: -math.expm1(-(((t - 15) / 80) ** 2))),
        (call("periodic-test", 0.01, 25, 10, TIME), lambda t: -math.expm1(-0.01 * ((t - 10) % 25))),
        (call("periodic-test", 0.01, 0.2, 100, 30, TIME), repaired_after_test),
        (
            call("switch", call("case", call("gt", 1, 2), 0.5), call("mean", 0.1, 0.3)),
            lambda t: 0.2,
        ),
        (call("div", call("pow", -2, 2), call("log10", 1e8), 5), lambda t: 0.1),
    ],
)
def test_probabilities_follow_the_formats_formulas(saved, expression, law):
    path = saved(model_xml(TOP, define("basic-event", "a", expression)))
    assert_covers(down_at(path, [40, 90]), [law(40), law(90)])


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("beta-factor", [0.1], [0.9, 0, 0.1]),
        ("MGL", [0.1, 0.3], [0.9, 0.1 * 0.7 / 2, 0.03]),
        ("alpha-factor", [0.9, 0.07, 0.03], [0.9 / 1.13, 0.07 / 1.13, 0.09 / 1.13]),
        ("phi-factor", [0.9, 0.07, 0.03], [0.9, 0.07, 0.03]),
    ],
)
def test_common_causes_share_out_the_probability(saved, model, factors, shares):
    group = call(
        f'define-CCF-group name="pumps" model="{model}"',
        call("members", *(f'<basic-event name="{name}"/>' for name in "abc")),
        call("distribution", call("exponential", 1e-3, TIME)),
        call("factors", *(call("factor", each) for each in factors)),
    )
    path = saved(model_xml(define("gate", "g", call('atleast min="2"', events(*"abc"))), group))
    one, two, three = (share * -math.expm1(-0.5) for share in shares)
    spared = (1 - three) * (1 - two) ** 3 * ((1 - one) ** 3 + 3 * one * (1 - one) ** 2)
    assert_covers(down_at(path, 500), 1 - spared)


def test_a_passage_past_repaired_common_causes_is_warned_of(saved):
    group = call(
        'define-CCF-group name="pumps" model="beta-factor"',
        call("members", *(f'<basic-event name="{name}"/>' for name in "ab")),
        call("distribution", call("GLM", 0, 0.01, 1, TIME)),
        call("factor", 0.2),
    )
    path = saved(model_xml(define("gate", "g", call("and", events(*"ab"))), group))
    with pytest.warns(sojourn.InputWarning, match="its own rate"):
        sojourn.solve(path, {"of": "passage_time", "until": "top", "stat": "cdf", "level": 10})


def test_files_join_and_their_numbers_are_parameters(saved):
    inner = call('define-component name="train" role="private"', define("basic-event", "a", 0.5))
    formula = call("or", call("and", events("a", "train.a")), events("switched-off"))
    logic = model_xml(define("fault-tree", "plant", define("gate", "lost", formula), inner))
    data = model_xml(
        define("parameter", "p-1", 0.1),
        define("house-event", "switched-off"),
        define("basic-event", "a", call("mul", 2, '<parameter name="p-1"/>')),
    )
    model = {"fault_tree": [saved(logic, "logic.xml"), saved(data, "data.xml")]}
    assert_covers(down_at(model, 0), 0.1)
    assert_covers(down_at(model, 0, p_1=0.2), 0.2)
    assert_covers(down_at(model, 0, switched_off=1), 1)
    assert_covers(down_at(model, 0, **{"a.probability": 0.8}), 0.4)
    assert_covers(down_at(model, 0, 'event("plant.train.a") and not a'), 0.4)
    found = sojourn.solve(
        model, {"of": "importance", "reward": "top", "kind": "birnbaum", "time": 0}
    )
    assert list(found.coordinates["component"]) == ["plant.train.a", "a"]
    np.testing.assert_allclose(found.value, [0.2, 0.5], rtol=1e-12)


def test_a_deviate_is_its_mean_with_a_warning(saved):
    path = saved(model_xml(TOP, define("basic-event", "a", call("uniform-deviate", 0.1, 0.3))))
    with pytest.warns(UserWarning, match="line 3: <uniform-deviate> stands for its mean"):
        assert_covers(down_at(path, 0), 0.2)


A = define("basic-event", "a", 0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (model_xml(TOP), "tree.xml: line 2: 'a' is not defined"),
        (model_xml(TOP, A, A), "line 4: 'a' is also defined at .*line 3"),
        (model_xml(TOP, define("gate", "a", events("g"))), "line 2: .*g -> a -> g"),
        (
            model_xml(TOP, define("basic-event", "a", 1.5)),
            "line 3: the probability of 'a': it is 1.5",
        ),
        (model_xml(TOP, define("basic-event", "a")), "line 3: 'a' has no probability"),
        (model_xml(TOP, A, define("parameter", "p", '<parameter name="p"/>')), "line 4: .*p -> p"),
        (model_xml(TOP, A, define("event-tree", "t")), "line 4: event trees"),
        (model_xml(TOP, A, define("substitution", "s")), "line 4: substitutions"),
        (model_xml(TOP, A, '<include file="other.xml"/>'), "line 4: <include> is not read"),
        (model_xml(TOP, A, define("gate", "h", events("a"))), "2 top events"),
        (model_xml(TOP, define("basic-event", "a", call("sin", TIME))), "line 3: .*mission time"),
        (
            model_xml(TOP, define("basic-event", "a", call("periodic-test", *[1] * 10, TIME))),
            "11 arg",
        ),
        ('<!DOCTYPE opsa-mef [<!ENTITY x "a">]>' + model_xml(TOP, A), "line 1: XML entities"),
        (
            '<!DOCTYPE opsa-mef SYSTEM "a.dtd">' + model_xml(A, TOP.replace('a"', 'a&x;"')),
            "entities",
        ),
        (model_xml(TOP, A)[:-3], "line 4: this is not well-formed"),
    ],
)
def test_what_is_not_read_is_refused_with_its_line(saved, text, message):
    with pytest.raises(InputError, match=message):
        down_at(saved(text), 0)
