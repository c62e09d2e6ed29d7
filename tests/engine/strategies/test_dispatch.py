"""The seams for methods and strategies, tried with the manual's own worked examples."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sojourn.engine.base.arrays import ROUNDOFF
from sojourn.engine.base.terms import Statistic
from sojourn.engine.front import problem
from sojourn.engine.language.expression import ZERO
from sojourn.engine.language.measure import Subject
from sojourn.engine.markov.methods import MARKOV_METHODS
from sojourn.engine.process.outcome import Description, Forecast
from sojourn.engine.process.process import ProcessClass
from sojourn.engine.protocol.auto import rank, solve_by
from sojourn.engine.protocol.labels import KIND_OF_LABEL, ErrorKind
from sojourn.engine.protocol.method import MARKOV_ONLY, answered_by
from sojourn.engine.protocol.question import Quantity
from sojourn.engine.strategies.members import STRATEGIES
from sojourn.engine.strategies.strategy import Reply
from tests.engine.building import explored, problem_of, swept

UNIT = {
    "parameters": {"mu": 1.0},
    "state": {"up": {"max": 1, "initial": 1}},
    "events": {
        "fail": {"when": "up == 1", "rate": 1, "then": {"up": 0}},
        "repair": {"when": "up == 0", "rate": "mu", "then": {"up": 1}},
    },
}


def example(name):
    manual = (Path(__file__).parents[3] / "docs/architecture.md").read_text(encoding="utf-8")
    used = (Statistic, Subject, Quantity, Description, Forecast, Reply, answered_by)
    names = {each.__name__: each for each in used}
    names |= {"np": np, "ROUNDOFF": ROUNDOFF, "ZERO": ZERO, "MARKOV_ONLY": MARKOV_ONLY}
    exec(re.search(f"```python\n(class {name}:.*?)```", manual, re.S)[1], names)
    return names[name]()


def test_the_manuals_method_answers():
    process, question = explored(UNIT, {"of": "instant_reward", "reward": "3 * up", "time": 0})
    answer = solve_by([example("AtTimeZero")], process, question)
    assert answer.values.item() == 3
    assert answer.kinds.item() == ErrorKind.BOUND


def test_the_manuals_strategy_answers_without_exploring(monkeypatch):
    monkeypatch.setattr(problem, "STRATEGIES", (example("EarnsNothing"), *STRATEGIES))
    measures = {r: {"of": "accumulated_reward", "reward": r, "time": 1} for r in ("0", "up")}
    too_large = problem_of(UNIT, measures, limits={"states": 1})
    found = too_large.solve({}, 1, ["0"])["0"]
    assert found.values.item() == 0
    assert too_large._spaces.explorations == 0


def test_no_markov_method_takes_another_class():
    process, question = explored(UNIT, {"of": "steady_reward", "reward": "up"})
    assert rank(MARKOV_METHODS, process, question).methods
    for other in set(ProcessClass) - {ProcessClass.MARKOV}:
        declared = replace(process, graph=replace(process.graph, process_class=other))
        assert not rank(MARKOV_METHODS, declared, question).methods


class OnlyFastRepair:
    """Answers 7 where mu > 2, ends the point where mu is 2, and passes on the rest."""

    name = "only_fast_repair"

    def objections(self, request):
        return []

    def solve(self, requests, context):
        (request,) = requests
        reply, mu = Reply(request), request.numbers["mu"]
        values = np.where(mu > 2, 7.0, np.nan)[None, None]
        reply.answer = answered_by("laplace", values, 0 * values)
        reply.faults.add(mu == 2, "mu is 2")
        reply.reasons.add(mu < 2, "repair is slow")
        return [reply]


def test_each_strategy_takes_what_those_before_it_left(monkeypatch):
    monkeypatch.setattr(problem, "STRATEGIES", (OnlyFastRepair(), *STRATEGIES))
    found = swept(UNIT, {"of": "steady_reward", "reward": "up"}, mu=[3.0, 1.0, 2.0, 0.25])
    assert found.values == pytest.approx([7, 0.5, np.nan, 0.2], nan_ok=True)
    kinds = [ErrorKind.ESTIMATE, ErrorKind.BOUND, ErrorKind.NONE, ErrorKind.BOUND]
    assert KIND_OF_LABEL[found.methods].tolist() == kinds
    assert found.failure.tolist() == [-1, -1, 0, -1]
    assert found.messages == ("mu is 2",)


def test_a_point_that_every_strategy_passes_on_gives_the_reasons(monkeypatch):
    monkeypatch.setattr(problem, "STRATEGIES", (OnlyFastRepair(),))
    found = swept(UNIT, {"of": "steady_reward", "reward": "up"}, mu=[3.0, 1.0])
    assert found.failure.tolist() == [-1, 0]
    assert found.messages == ("measures.m: no method gives an answer (repair is slow).",)
