"""The objective and the constraints of a goal at a batch of designs."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.front.formulas import operands_at
from sojourn.engine.front.problem import Problem
from sojourn.engine.front.solvable import pass_on_failures
from sojourn.engine.language.formula import Formula, Operand
from sojourn.engine.language.optimize_form import Goal, inequalities
from sojourn.engine.numerics.interval import Interval
from sojourn.engine.numerics.trials import FIELDS, HIGH, LOW, MISS, MISS_LOW, POSSIBLE, SURE, VALUE
from sojourn.engine.process.outcome import Outcome, Points
from sojourn.engine.protocol.labels import KIND_OF_LABEL, ErrorKind


@dataclass(frozen=True, eq=False)
class Judged:
    """Arrays are [design, ...]."""

    trials: Floats
    """The fields of `numerics.trials`, in which less is better."""
    unmet: Floats
    """[design, constraint] 1 where it may not hold."""
    kinds: Ints
    faults: Faults
    outcomes: Mapping[str, Outcome]


class Judge:
    def __init__(self, goal: Goal, problem: Problem) -> None:
        self._sign = 1 if goal.sense == "minimize" else -1
        self._key = f"optimize.{goal.sense}"
        texts = {self._key: goal.objective, **goal.constraints}
        read = {key: problem.formula(text, key) for key, text in texts.items()}
        for key, formula in read.items():
            for name in formula.inputs:
                if axes := problem.axes(name):
                    remedy = "Name a measure that is a single number at each point."
                    raise InputError(key, f"'{name}' has a dimension, `{axes[0].key}`", remedy)
        self.inputs = tuple(dict.fromkeys(n for each in read.values() for n in each.inputs))
        self.named = {key: each.inputs for key, each in read.items()}
        self._names = dict.fromkeys(n for each in read.values() for n in each.formula.names)
        self._objective = read[self._key].formula
        self._constraints = [
            (
                read[key].formula,
                [(Formula(a, key), Formula(b, key)) for a, b in inequalities(t, key)],
            )
            for key, t in goal.constraints.items()
        ]

    def __call__(
        self, problem: Problem, designs: Points, count: int, executor: Executor | None
    ) -> Judged:
        outcomes = problem.solve(designs, count, self.inputs, executor)
        faults, kinds = Faults(count), np.full(count, ErrorKind.BOUND, np.int8)
        for outcome in outcomes.values():
            pass_on_failures(outcome, faults)
            kinds = np.maximum(kinds, KIND_OF_LABEL[outcome.methods])
        trials, unmet = np.full((count, FIELDS), np.nan), np.ones((count, len(self._constraints)))
        trials[:, POSSIBLE] = 1
        with np.errstate(all="ignore"):
            for group, batch in problem.batches(designs, count):
                if isinstance(batch, InputError):
                    faults.add(group, batch)
                    continue
                try:
                    operands = operands_at(self._names, self._key, outcomes, batch, group, 1)
                    trials[group], unmet[group] = self._fields(operands, len(group))
                except InputError as fault:
                    faults.add(group, fault)
        undefined = InputError(self._key, "it is undefined", "Look for a division by zero.")
        faults.add(np.isnan(trials[:, VALUE]), undefined)
        failed = ~faults.clear
        trials[failed, : HIGH + 1], trials[failed, SURE] = np.nan, 0
        trials[failed, MISS_LOW] = trials[failed, MISS] = np.inf
        return Judged(trials, unmet, kinds, faults, outcomes)

    def _fields(self, operands: Mapping[str, Operand], count: int) -> tuple[Floats, Floats]:
        trials, unmet = np.ones((count, FIELDS)), np.empty((count, len(self._constraints)))
        found = self._objective.evaluate(operands)
        found = found if self._sign > 0 else -found
        trials[:, VALUE], trials[:, LOW], trials[:, HIGH] = found.value, found.low, found.high
        trials[:, [MISS_LOW, MISS]] = -np.inf
        most = np.finfo(float).max  # an infinite miss is that of a design that failed
        for at, (condition, sides) in enumerate(self._constraints):
            holds = condition.holds(operands)
            unmet[:, at] = 1 - holds.low
            trials[:, SURE] *= holds.low
            trials[:, POSSIBLE] *= holds.high
            excesses = [_excess(a.evaluate(operands), b.evaluate(operands)) for a, b in sides]
            for low, high in excesses or [(1 - 2 * holds.high, 1 - 2 * holds.low)]:
                trials[:, MISS_LOW] = np.fmax(trials[:, MISS_LOW], np.minimum(low, most))
                trials[:, MISS] = np.fmax(trials[:, MISS], np.minimum(high, most))
        return trials, unmet


def _excess(lesser: Interval, greater: Interval) -> tuple[Floats, Floats]:
    """Its ends, as a share of the limit, so that constraints in different units compare."""
    limit = np.abs(np.where(greater.is_exact, greater.value, lesser.value * lesser.is_exact))
    limit = np.where((limit > 0) & (limit < np.inf), limit, 1.0)
    return (lesser.low - greater.high) / limit, (lesser.high - greater.low) / limit
