"""Reading a measure from its mapping."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats
from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.base.input_warnings import warn
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.language.annotations import ANNOTATION_FIELDS
from sojourn.engine.language.expression import ONE, Expr, reads_time
from sojourn.engine.language.false_conditions import warn_of_counts
from sojourn.engine.language.law_syntax import LAW_OPS
from sojourn.engine.language.measure import ImportanceKind, Measure, Setting, Subject
from sojourn.engine.language.model import Model, Reward
from sojourn.engine.language.reward_form import read_reward
from sojourn.engine.language.scope import require_stateless
from sojourn.engine.language.shape import (
    BOOLEAN,
    EXPRESSION,
    TEXT,
    Choice,
    Either,
    Field,
    ListOf,
    Record,
    Scalar,
)
from sojourn.engine.language.values import constant_number, count_values, expand_values
from sojourn.engine.protocol.labels import METHOD_NAMES

_MOST_LISTED = 1_000_000
_HIGHEST_ORDER = 100
_SETTING = Either((EXPRESSION, ListOf(EXPRESSION)))
_PARAMETERS = Either((TEXT, ListOf(TEXT)))
_TOLERANCE = Scalar("a number", ("number", "string"))
ACCURACY_SHAPE = Record(
    {
        "rtol": Field(_TOLERANCE, "The error may be atol + rtol * |value|. Default 1e-6."),
        "atol": Field(_TOLERANCE, "The error may be atol + rtol * |value|. Default 1e-12."),
    }
)
MEASURE_SHAPE = Record(
    {
        "of": Field(Choice(tuple(Subject)), "The quantity."),
        "stat": Field(Choice(tuple(Statistic)), "The statistic of it; the mean if omitted."),
        "reward": Field(EXPRESSION, "A reward's name, any expression, or entries(CONDITION)."),
        "variable": Field(
            Either((TEXT, ListOf(TEXT))),
            "The state variable whose distribution is wanted, or several.",
        ),
        "kind": Field(Choice(tuple(ImportanceKind)), f"One of {', '.join(ImportanceKind)}."),
        "time": Field(_SETTING, "One time, or a list or range of them."),
        "work": Field(_SETTING, "An amount of reward, a list of them, or a distribution."),
        "since": Field(EXPRESSION, "The time from which the reward counts; 0 if omitted."),
        "discount": Field(EXPRESSION, "A rate r: what is earned at time t counts exp(-r t)."),
        "order": Field(_SETTING, "The order of a moment."),
        "level": Field(_SETTING, "Where a cdf or tail is taken."),
        "probability": Field(_SETTING, "The probability of a quantile."),
        "until": Field(EXPRESSION, "The condition that ends the passage or the earning."),
        "avoid": Field(EXPRESSION, "A condition that, met first, makes the passage infinite."),
        "start": Field(
            Choice(("initial", "steady")), "steady: start in the long-run distribution."
        ),
        "given_finite": Field(BOOLEAN, "Condition on a finite outcome."),
        "property": Field(TEXT, "The measure in PRISM's notation, instead of `of`."),
        "formula": Field(EXPRESSION, "An expression of measures and parameters, instead of `of`."),
        "derivative": Field(_PARAMETERS, "Give its derivatives by these parameters, or by `all`."),
        "elasticity": Field(_PARAMETERS, "Like `derivative`, times the parameter over the value."),
        "method": Field(Choice(("auto", *METHOD_NAMES)), "Force one method."),
        "accuracy": Field(ACCURACY_SHAPE, "This measure's own accuracy."),
        **ANNOTATION_FIELDS,
    }
)
DERIVATIVE_KEYS = ("derivative", "elasticity")
SHARED_KEYS = ("accuracy", *DERIVATIVE_KEYS, *ANNOTATION_FIELDS)
"""Those that every sort of measure may have."""

# For each subject: the keys that it needs, and those that it may have.
_KEYS: dict[Subject, tuple[tuple[str, ...], tuple[str, ...]]] = {
    Subject.INSTANT_REWARD: (("reward", "time"), ()),
    Subject.STEADY_REWARD: (("reward",), ()),
    Subject.STATE_DISTRIBUTION: (("variable",), ("time",)),
    Subject.ACCUMULATED_REWARD: (("reward", "time"), ("given_finite", "since", "discount")),
    Subject.AVERAGE_REWARD: (("reward", "time"), ("given_finite", "since")),
    Subject.TOTAL_REWARD: (("reward",), ("until", "given_finite", "discount")),
    Subject.PASSAGE_TIME: (("until",), ("avoid", "given_finite")),
    Subject.COMPLETION_TIME: (("reward", "work"), ("given_finite",)),
    Subject.IMPORTANCE: (("reward", "kind"), ("time",)),
}
_MEAN_ONLY = (
    Subject.INSTANT_REWARD,
    Subject.STEADY_REWARD,
    Subject.STATE_DISTRIBUTION,
    Subject.IMPORTANCE,
)
_ALWAYS_FINITE = (Subject.ACCUMULATED_REWARD, Subject.AVERAGE_REWARD)
_ARGUMENT = {
    Statistic.MOMENT: "order",
    Statistic.CDF: "level",
    Statistic.TAIL: "level",
    Statistic.QUANTILE: "probability",
}
RANGES = {
    "time": "a finite number, 0 or more (for the long run use steady_reward or total_reward)",
    **dict.fromkeys(("work", "since", "discount"), "a finite number, 0 or more"),
    "order": f"a whole number from 0 to {_HIGHEST_ORDER}",
    "level": "a number",
    "probability": "a number from 0 to 1",
}


def in_range(key: str, values: Floats) -> Bools:
    """Which values are what `RANGES` asks of this key."""
    if key == "level":
        return ~np.isnan(values)
    if key == "order":
        return (values >= 0) & (values <= _HIGHEST_ORDER) & (values == np.floor(values))
    return (values >= 0) & (values <= 1 if key == "probability" else values < np.inf)


def read_accuracy(spec: Mapping[str, Any], key: str, default: Accuracy) -> Accuracy:
    given = {name: constant_number(value, f"{key}.{name}") for name, value in spec.items()}
    for name, value in given.items():
        if not 0 <= value < math.inf:
            raise InputError(
                f"{key}.{name}", f"it is {value:g}", "Give a finite number, 0 or more."
            )
    return replace(default, **given)


def read_measure(spec: Mapping[str, Any], key: str, model: Model, accuracy: Accuracy) -> Measure:
    """`spec` has passed `MEASURE_SHAPE`."""
    if "property" in spec:
        _refuse_others(spec, key, ("property",), "a measure given as a `property`")
        from sojourn.engine.language.prism.properties import read_property  # loads lark

        measure = read_property(spec["property"], key, model)
    else:
        measure = _read_quantity(spec, key, model)
        if "reward" in spec and spec["of"] != "importance":
            warn_of_counts(measure.reward.rate, f"{key}.reward", model)
    if measure.until is not None and model.repaired_shares:
        problem = (
            f"'{model.repaired_shares[0]}' is repaired and is a share of a probability, so it is "
            "taken to fail at all only with that chance, and the passage may seem too late"
        )
        warn(f"{key}.until", problem, "Give each cause a basic event with its own rate.")
    if measure.subject == Subject.IMPORTANCE:
        measure = _as_importance(measure, ImportanceKind(spec["kind"]), model)
    if measure.subject == Subject.INSTANT_REWARD and measure.reward.entries is not None:
        remedy = "Count them with accumulated_reward, or get their frequency with steady_reward."
        raise InputError(f"{key}.reward", "entries have no value at one instant", remedy)
    if measure.reward.entries is not None and reads_time(measure.reward.entries):
        remedy = "For an interval, use `since`; for a phase, a variable that `every` or `at` sets."
        raise InputError(f"{key}.reward", "the condition of entries cannot read `time`", remedy)
    return replace(
        measure,
        accuracy=read_accuracy(spec.get("accuracy", {}), f"{key}.accuracy", accuracy),
        steady_start=spec.get("start") == "steady",
        method=spec.get("method", "auto"),
    )


def _as_importance(measure: Measure, kind: ImportanceKind, model: Model) -> Measure:
    if not model.components:
        remedy = "Describe the parts under model.components, each with a rate, mttf or life."
        raise InputError(f"{measure.key}.of", "the model has no standard components", remedy)
    if measure.reward.impulses or measure.reward.entries is not None:
        remedy = "Give the condition itself, such as pump.up < 2."
        raise InputError(f"{measure.key}.reward", "an importance is that of a condition", remedy)
    return replace(measure, importance=kind, components=tuple(c.name for c in model.components))


def _refuse_others(spec: Mapping[str, Any], key: str, allowed: tuple[str, ...], what: str) -> None:
    for name in spec:
        if name not in (*allowed, "start", "method", *SHARED_KEYS):
            stats = " or ".join(stat for stat, needs in _ARGUMENT.items() if needs == name)
            remedy = f"Remove it, or set stat: {stats}." if stats and "of" in spec else "Remove it."
            raise InputError(f"{key}.{name}", f"this key means nothing for {what}", remedy)


def _read_quantity(spec: Mapping[str, Any], key: str, model: Model) -> Measure:
    if "of" not in spec:
        raise InputError(key, "'of' is missing", f"Add one of: {', '.join(Subject)}.")
    subject, statistic = Subject(spec["of"]), Statistic(spec.get("stat", "mean"))
    if subject in _MEAN_ONLY and statistic != Statistic.MEAN:
        raise InputError(
            f"{key}.stat",
            f"{subject} has a mean only",
            "Remove `stat`; for a probability, give a condition as the reward.",
        )
    needed, optional = _KEYS[subject]
    argument = _ARGUMENT.get(statistic)
    needed += (argument,) if argument else ()
    _refuse_others(spec, key, ("of", "stat", *needed, *optional), f"the {statistic} of {subject}")
    for name in needed:
        if name not in spec:
            remedy = f"Add it. {MEASURE_SHAPE.fields[name].description}"
            raise InputError(key, f"the {statistic} of {subject} needs '{name}'", remedy)

    scope, times, random_work = model.scope, None, None
    if "work" in spec and count_values(spec["work"], f"{key}.work", scope) is None:
        work = require_stateless(scope.anything(spec["work"], f"{key}.work"), f"{key}.work")
        random_work = work if work.op in LAW_OPS else None
    for name in ("time", "work"):
        if name in spec and random_work is None:
            times = _setting(spec[name], name, key, model)
    return Measure(
        key,
        subject,
        statistic,
        Accuracy(),
        _reward(spec["reward"], f"{key}.reward", model) if "reward" in spec else Reward(ONE),
        times,
        _setting(spec[argument], argument, key, model) if argument else None,
        _variables(spec["variable"], f"{key}.variable", model) if "variable" in spec else (),
        until=_condition(spec, "until", key, model),
        avoid=_condition(spec, "avoid", key, model),
        must_reach=subject == Subject.PASSAGE_TIME,
        random_work=random_work,
        given_finite=spec.get("given_finite", False) and subject not in _ALWAYS_FINITE,
        discount=_constant(spec, "discount", key, model),
        since=_constant(spec, "since", key, model),
    )


def _condition(spec: Mapping[str, Any], name: str, key: str, model: Model) -> Expr | None:
    if name not in spec:
        return None
    condition = model.scope.number(spec[name], f"{key}.{name}")
    if reads_time(condition):
        remedy = "For a deadline, use `time` or `level`; for a phase, a variable that `at` sets."
        raise InputError(f"{key}.{name}", "this cannot depend on `time`", remedy)
    return condition


def _constant(spec: Mapping[str, Any], name: str, key: str, model: Model) -> Expr | None:
    if name not in spec:
        return None
    value = model.scope.constant(spec[name], f"{key}.{name}")
    if value.op == "number" and not 0 <= value.value < math.inf:
        raise InputError(f"{key}.{name}", f"it is {value.value:g}", f"Give {RANGES[name]}.")
    return value


def _reward(source: object, key: str, model: Model) -> Reward:
    if isinstance(source, str) and source.strip() in model.rewards:
        return model.rewards[source.strip()]
    try:
        return read_reward(source, key, model.scope)
    except InputError as fault:
        if fault.key != key or not fault.problem.startswith("unknown name"):
            raise
        name = fault.problem.split("'")[1]
        if name in model.rewards:
            raise InputError(
                key,
                f"'{name}' has impulses, so it cannot be part of an expression",
                "Name it alone.",
            ) from None
        known = dict.fromkeys([*model.rewards, *model.scope.names()])
        raise InputError(key, fault.problem, suggest(name, known)) from None


def _variables(source: str | list[str], key: str, model: Model) -> tuple[int, ...]:
    names = [source] if isinstance(source, str) else source
    if not names or len(set(names)) < len(names):
        raise InputError(key, "a variable is repeated, or none given", "List each once.")
    return tuple(_variable(name, key, model) for name in names)


def _variable(name: str, key: str, model: Model) -> int:
    positions = {v.name: at for at, v in enumerate(model.variables) if not v.hidden}
    if name not in positions:
        raise InputError(key, f"no state variable '{name}'", suggest(name, positions))
    return positions[name]


def _setting(source: object, name: str, measure_key: str, model: Model) -> Setting:
    key = f"{measure_key}.{name}"
    count = count_values(source, key, model.scope)
    if count is None:
        single = model.scope.constant(source, key)
        values = [single.value] if single.op == "number" else []
        setting = Setting(name, single)
    else:
        if not 0 < count <= _MOST_LISTED:
            raise InputError(key, f"it has {count:,} values", f"Give 1 to {_MOST_LISTED:,}.")
        items = expand_values(source, key, model.scope) or ()
        values = [_listed_number(item, key, model) for item in items]
        whole = all(isinstance(value, int) for value in values)
        setting = Setting(name, listed=tuple(sorted(set(values if whole else map(float, values)))))
    wrong = np.flatnonzero(~in_range(name, np.array(values, np.float64)))
    if len(wrong):
        raise InputError(key, f"found {values[wrong[0]]:g}", f"Give {RANGES[name]}.")
    return setting


def _listed_number(item: object, key: str, model: Model) -> float:
    if type(item) is int and abs(item) < 2**53:
        return item
    try:
        return constant_number(item, key, model.scope)
    except InputError as fault:
        if not fault.problem.startswith("unknown name") or "time_unit" in fault.remedy:
            raise
        raise InputError(
            key,
            f"'{item}' is in a list, which holds numbers only",
            "Give one expression instead of the list, and sweep its parameter.",
        ) from None
