"""Names for the dimensions that measures add to a dataset."""

from collections.abc import Sequence

from sojourn.engine.base.errors import InputError
from sojourn.engine.front.problem import Problem
from sojourn.engine.process.outcome import Axis
from sojourn.sweeps.planning.dimension import Dimension


def name_measure_dimensions(
    sweep: Sequence[Dimension], problem: Problem
) -> dict[str, tuple[str, ...]]:
    """The first list of times is `time`; an equal one shares it, and another is `MEASURE_time`."""
    owners = _fixed_names(sweep, problem)
    axes: dict[str, Axis] = {}

    def name_for(measure: str, axis: Axis) -> str:
        for name in (axis.key, f"{measure}_{axis.key}"):
            if name not in owners and axes.setdefault(name, axis) == axis:
                return name
        problem = f"its dimension would be named '{name}', which is taken"
        raise InputError(f"measures.{measure}", problem, "Rename the measure.")

    return {
        measure: tuple(name_for(measure, axis) for axis in problem.axes(measure))
        for measure in problem.measures
    }


def _fixed_names(sweep: Sequence[Dimension], problem: Problem) -> dict[str, str]:
    """Each name that the user chose for the dataset, with the key that chose it."""
    claims = [("status", "the status of the points")]
    for dimension in sweep:
        if dimension.kind != "grid" and not dimension.setting:
            key = dimension.key(dimension.name).rsplit(".", 1)[0]
            claims.append((dimension.name, key))
        claims += [(name, dimension.key(name)) for name in dimension.columns]
    for measure in problem.measures:
        claims += [(measure + end, f"measures.{measure}") for end in ("", "_error", "_method")]
    owners: dict[str, str] = {}
    for name, key in claims:
        if name in owners:
            collision = f"the dataset already uses the name '{name}' for {owners[name]}"
            raise InputError(key, collision, "Rename one of the two.")
        owners[name] = key
    return owners
