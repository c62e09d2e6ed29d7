"""Processes, questions and batches from a model's mapping, for tests of the engine."""

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import Files
from sojourn.engine.strategies.exploring import explored_point, questions
from sojourn.engine.strategies.question_builder import QuestionBuilder


def problem_of(model, measures, swept=(), files=None, **settings):
    return Problem({"model": model, "measures": measures, **settings}, files or Files(), swept)


def swept(model, measure, settings=None, **columns):
    """The outcome of one measure at the points that the columns give."""
    points = {
        name: np.array(column, object if isinstance(column[0], str) else None)
        for name, column in columns.items()
    }
    count = len(next(iter(points.values()))) if points else 1
    problem = problem_of(model, {"m": measure}, points, **(settings or {}))
    return problem.covering(points, count).solve(points, count)["m"]


def explored(model, measure, **parameters):
    """The process and the question that a method would be given."""
    model = {**model, "parameters": {**model.get("parameters", {}), **parameters}}
    batch, faults = problem_of(model, {"m": measure})._one_point({}), Faults(1)
    horizons = {"m": batch.horizons("m", frozenset(), faults)}
    (request,) = batch.requests(horizons, np.zeros((1, 1), int))
    part = explored_point(batch.instance, {}, batch.context)
    for built in questions(QuestionBuilder(part), request, part.points, faults):
        return built.process, built.question
    raise InputError("", faults.messages[0])
