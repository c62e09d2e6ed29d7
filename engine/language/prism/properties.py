"""PRISM's queries as measures."""

import math
from dataclasses import replace
from typing import Any

from lark import Tree

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.language.expression import ONE, Expr, node, number, walk
from sojourn.engine.language.measure import Measure, Setting, Subject
from sojourn.engine.language.model import Model, Reward
from sojourn.engine.language.prism.names import Names
from sojourn.engine.language.prism.reader import read_query
from sojourn.engine.language.scope import require_stateless

_AT_ONCE = number(1e-300)


def names_in_query(text: str, key: str) -> list[str]:
    trees = read_query(text, key).scan_values(lambda value: isinstance(value, Expr))
    return [part.value for part in walk(trees) if part.op == "name"]


def read_property(text: str, measure_key: str, model: Model) -> Measure:
    return _Reader(measure_key, model).measure(read_query(text, f"{measure_key}.property"))


class _Reader:
    def __init__(self, measure_key: str, model: Model) -> None:
        self.model, self.key = model, f"{measure_key}.property"
        self.names = model.prism_names or Names(model.scope)
        self.passage = Measure(
            measure_key,
            Subject.PASSAGE_TIME,
            Statistic.MEAN,
            Accuracy(),
            Reward(ONE),
            must_reach=True,
        )

    def condition(self, tree: Expr) -> Expr:
        return self.names.condition(tree, self.key)

    def time(self, tree: Expr) -> Expr:
        return require_stateless(self.names.number(tree, self.key), self.key)

    def mean(self, subject: Subject, reward: Reward, time: Expr | None = None) -> Measure:
        times = None if time is None else Setting("time", time)
        return replace(self.passage, subject=subject, reward=reward, times=times, must_reach=False)

    def measure(self, query: Tree[Any]) -> Measure:
        parts: Any = query.children
        match query.data:
            case "long_run":
                return self.mean(Subject.STEADY_REWARD, Reward(self.condition(parts[0])))
            case "expected_time":
                return replace(self.passage, until=self.condition(parts[0]))
            case "reward":
                return self.reward(self.structure(parts[0]), parts[1])
        return self.probability(parts[0])

    def structure(self, chosen: str | None) -> Reward:
        rewards = self.model.rewards
        if chosen is not None and chosen.startswith('"'):
            if (name := chosen[1:-1]) not in rewards:
                raise InputError(self.key, f"there is no reward {chosen}", suggest(name, rewards))
            return rewards[name]
        numbered, wanted = self.model.numbered_rewards or tuple(rewards.values()), int(chosen or 1)
        if not 1 <= wanted <= len(numbered):
            problem = f"there is no reward structure {wanted}"
            raise InputError(self.key, problem, f"The model has {len(numbered)}.")
        return numbered[wanted - 1]

    def reward(self, reward: Reward, query: Tree[Any]) -> Measure:
        operand: Any = query.children[0] if query.children else None
        match query.data:
            case "steady":
                return self.mean(Subject.STEADY_REWARD, reward)
            case "instantaneous":
                return self.mean(Subject.INSTANT_REWARD, reward, self.time(operand))
            case "cumulative" if operand is not None:
                return self.mean(Subject.ACCUMULATED_REWARD, reward, self.time(operand))
            case "cumulative":
                return self.mean(Subject.TOTAL_REWARD, reward)
        total = self.mean(Subject.TOTAL_REWARD, reward)
        return replace(total, until=self.condition(operand), must_reach=True)

    def probability(self, path: Tree[Any]) -> Measure:
        """G and W are the chance that their violation never comes, taken directly as a tail."""
        parts: Any = path.children
        start, end = self.window(parts[-2])
        goal = self.condition(parts[-1])
        held = self.condition(parts[0]) if len(parts) == 3 else None
        if held is None and start is end:
            return self.mean(Subject.INSTANT_REWARD, Reward(goal), end)
        if path.data == "always":
            goal = node("not", goal)
        elif path.data == "weak_until" and held is not None:
            if start is not None:
                raise InputError(self.key, "W takes no lower time bound", "Use U or G.")
            goal, held = node("and", node("not", held), node("not", goal)), node("not", goal)
        return replace(
            self.passage,
            statistic=Statistic.TAIL if path.data in ("always", "weak_until") else Statistic.CDF,
            arguments=Setting("level", end),
            until=goal,
            avoid=None if held is None else node("not", held),
            after=None if start is number(0) else start,
        )

    def window(self, bound: Tree[Any] | None) -> tuple[Expr | None, Expr]:
        forever = number(math.inf)
        if bound is None:
            return None, forever
        ends: Any = bound.children
        first, last = self.time(ends[0]), self.time(ends[-1])
        if bound.data == "at_least":
            return first, forever
        if bound.data == "later":  # it differs from >= only in what holds at time 0
            return node("if", first, first, _AT_ONCE), forever
        start = None if bound.data in ("at_most", "before") else first
        if start is last:
            return start, last
        # A window that ends before it starts makes the level undefined, which is then refused.
        ordered = node("<=", start or number(0), last)
        if bound.data == "before":  # nothing is before time 0
            last = node("if", last, last, number(-1))
        return start, node("if", ordered, last, node("/", number(0), number(0)))
