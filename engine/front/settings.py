"""Settings that can be dimensions: the model family, the method, the accuracy and the seed."""

from collections.abc import Mapping
from typing import Any

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.values import expand_values

MODEL, SOLVER, SEED = "model", "solver", "seed"
TOLERANCES = ("rtol", "atol")


def listed_settings(experiment: Mapping[str, Any]) -> dict[str, tuple[str, list[Any]]]:
    """For each setting that has a list: the key where it is written, and its values."""
    found: dict[str, tuple[str, list[Any]]] = {}
    if "models" in experiment:
        found[MODEL] = "sweep.grid.model", list(experiment["models"])
    for name, measure in experiment.get("measures", {}).items():
        if isinstance(methods := measure.get("method"), list):
            key = f"measures.{name}.method"
            other, listed = found.setdefault(SOLVER, (key, methods))
            if set(listed) != set(methods):
                raise InputError(key, f"it differs from {other}", "Give both the same list.")
    written = {f"accuracy.{name}": experiment.get("accuracy", {}).get(name) for name in TOLERANCES}
    for key, value in (written | {SEED: experiment.get(SEED)}).items():
        if (values := expand_values(value, key)) is not None:
            found[key.removeprefix("accuracy.")] = key, values
    for key, values in found.values():
        if not values:
            raise InputError(key, "the list is empty", "Give at least one value.")
    return found


def with_settings(experiment: Mapping[str, Any], chosen: Mapping[str, Any]) -> dict[str, Any]:
    """The experiment with one value in place of each list: the chosen one, or else the first."""
    single = {key: value for key, value in experiment.items() if key != "models"}
    for setting, (_, values) in listed_settings(experiment).items():
        value = chosen.get(setting, values[0])
        if setting == MODEL:
            single[MODEL] = experiment["models"][value]
        elif setting == SOLVER:
            single["measures"] = {
                name: {**each, "method": value} if isinstance(each.get("method"), list) else each
                for name, each in experiment["measures"].items()
            }
        elif setting == SEED:
            single[SEED] = value
        else:
            single["accuracy"] = {**single["accuracy"], setting: value}
    return single
