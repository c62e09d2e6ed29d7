"""Reading formulas: the measures that are made of other measures and of parameters."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.language.bytecode import Numbers, evaluate
from sojourn.engine.language.expression import reads_state
from sojourn.engine.language.formula import Formula, Operand
from sojourn.engine.language.measure_form import SHARED_KEYS, read_accuracy
from sojourn.engine.language.scope import Scope
from sojourn.engine.numerics.interval import Interval


@dataclass(frozen=True, eq=False)
class FormulaMeasure:
    key: str
    formula: Formula
    inputs: tuple[str, ...]
    """The measures that it names."""
    accuracy: Accuracy


def read_formula(
    text: object, key: str, measures: Collection[str], parameters: Collection[str], scope: Scope
) -> tuple[Formula, tuple[str, ...]]:
    """An expression of measures and parameters, and the measures that it names."""
    formula = Formula(str(text), key)
    inputs = tuple(name for name in formula.names if name in measures)
    for name in inputs:
        if name in parameters:
            problem = f"'{name}' is both a measure and a parameter"
            raise InputError(key, problem, "Rename the measure.")
    trial: dict[str, Operand] = dict.fromkeys(inputs, Interval.exact(1.0))
    for name in formula.names:
        if name in inputs:
            continue
        try:
            meaning = scope.anything(name, key)
        except InputError as fault:
            if not fault.problem.startswith("unknown name") or "time_unit" in fault.remedy:
                raise
            raise InputError(key, fault.problem, suggest(name, [*measures, *parameters])) from None
        if reads_state(meaning):
            remedy = f"Make it a measure, as in {{of: steady_reward, reward: {name}}}."
            raise InputError(key, f"'{name}' depends on the state", remedy)
        if meaning.op == "symbol":
            trial[name] = np.array(meaning.value, object)
        else:
            scope.constant(name, key)
            trial[name] = Interval.exact(1.0)
    formula.evaluate(trial)  # refuses unknown functions, and text used as a number
    return formula, inputs


def constant_operand(name: str, key: str, scope: Scope, numbers: Numbers, rank: int) -> Operand:
    """A parameter at each point, which is the first of `rank` axes."""
    if (meaning := scope.anything(name, key)).op == "symbol":
        return np.array(meaning.value, object)
    column = evaluate([scope.constant(name, key)], numbers)[0]
    return Interval.exact(column.reshape(-1, *[1] * (rank - 1)))


def read_formulas(
    specs: Mapping[str, Mapping[str, Any]],
    parameters: Collection[str],
    scope: Scope,
    accuracy: Accuracy,
) -> dict[str, FormulaMeasure]:
    """Those of the measures that are formulas, each after the formulas that it names."""
    found: dict[str, FormulaMeasure] = {}

    def read(name: str, path: tuple[str, ...]) -> None:
        spec, key = specs[name], f"measures.{name}"
        if "formula" not in spec or name in found:
            return
        if name in path:
            cycle = " -> ".join([*path[path.index(name) :], name])
            problem = f"'{name}' is defined by itself ({cycle})"
            raise InputError(f"{key}.formula", problem, "Break the loop.")
        for other in spec.keys() - {"formula", *SHARED_KEYS}:
            remedy = "Remove it, or give it to the measures that the formula names."
            raise InputError(f"{key}.{other}", "this key means nothing for a formula", remedy)
        formula, inputs = read_formula(spec["formula"], f"{key}.formula", specs, parameters, scope)
        for each in inputs:
            if specs[each].get("of") == "state_distribution":
                remedy = "Name a steady_reward or an instant_reward of a condition instead."
                raise InputError(f"{key}.formula", f"'{each}' is a state distribution", remedy)
            read(each, (*path, name))
        own = read_accuracy(spec.get("accuracy", {}), f"{key}.accuracy", accuracy)
        found[name] = FormulaMeasure(key, formula, inputs, own)

    for name in specs:
        read(name, ())
    return found
