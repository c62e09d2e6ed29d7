"""What would happen at one point, found without solving."""

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.front.instance import Instance, SolveContext
from sojourn.engine.front.measure_result import MeasureResult
from sojourn.engine.language.bytecode import Numbers
from sojourn.engine.process.outcome import Description, Forecast
from sojourn.engine.statespace.cache import Slice
from sojourn.engine.strategies.choice import forecast, ranking_for, simulation_forecast
from sojourn.engine.strategies.question_builder import QuestionBuilder


def explored_point(instance: Instance, numbers: Numbers, context: SolveContext) -> Slice:
    faults = Faults(1)
    for part in context.spaces.slices(instance.dynamics, numbers, faults):
        return part
    raise InputError("", faults.messages[0])


def describe(instance: Instance, numbers: Numbers, context: SolveContext) -> Description:
    forecasts = dict.fromkeys(instance.measures, simulation_forecast("asked for"))
    exact = [name for name, measure in instance.measures.items() if measure.method != "simulation"]
    if not exact:
        return Description(None, None, "not explored", "every measure is simulated", forecasts)
    part = explored_point(instance, numbers, context)
    builder = QuestionBuilder(part)
    for name in exact:
        job = instance.job(name, MeasureResult(1, ()), numbers, frozenset(), context)
        asks = list(instance.asks(builder, job, np.zeros((1, 1), np.int64)))
        if job.measure_result.faults.messages:
            forecasts[name] = Forecast("", job.measure_result.faults.messages[0], 0.0)
        else:
            ranking = ranking_for(job.measure, asks[0].process, asks[0].question)
            forecasts[name] = forecast(job.measure, asks[0].process, ranking)
    from sojourn.engine.process.classification import classify

    graph = part.process.graph
    found = classify(graph)
    return Description(graph.states, len(graph.target), found.name, found.reason, forecasts)
