"""`--path` of `plot` and `report`: a sample path of a store's model."""

from sojourn.analysis.example import example_of
from sojourn.analysis.plotting.figure import Picture
from sojourn.analysis.plotting.path import draw_path
from sojourn.engine.base.errors import InputError
from sojourn.exploration import Exploration
from sojourn.storage.store import Location, Store


def path_picture(location: Location, until: float) -> Picture:
    example = example_of(Store.open(location))
    if example.is_code:
        remedy = "Use sojourn.explore(...).plot_path(TIME)."
        raise InputError("path", "the model is Python code, which a store never runs", remedy)
    problem, points = example.problem()
    path = Exploration(problem.at(points)).path(until)
    unit = example.experiment["model"].get("time_unit", "")
    return draw_path(path, until, f"One random history{example.where}", unit)
