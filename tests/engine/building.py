"""Processes, questions and batches from a model's mapping, for tests of the engine."""

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.engine.front.describing import explored_point
from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import Files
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
    problem = problem_of(model, {"m": measure})
    instance, means = problem._typical, problem._means()
    job = instance.job("m", problem._sheet("m", 1), {}, frozenset(), means)
    asker = QuestionBuilder(explored_point(instance, {}, means))
    asks = list(instance.asks(asker, job, np.zeros((1, 1), int)))
    if not asks:
        raise InputError("", job.sheet.faults.messages[0])
    return asks[0].process, asks[0].question
