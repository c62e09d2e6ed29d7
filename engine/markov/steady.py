"""Long-run rewards and state distributions."""

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.numerics.wide import Difference, Wide
from sojourn.engine.process.process import Process
from sojourn.engine.process.structure import components, reached
from sojourn.engine.protocol.question import Question
from sojourn.engine.transforms.long_run import earning_rates, start_error


def steady_answer(process: Process, question: Question, measure: Wide) -> tuple[Floats, Floats]:
    """[argument, point] values and errors, from the chain's `stationary_measure`."""
    graph, (_, arguments, points) = process.graph, question.shape
    states = np.flatnonzero(components(graph).recurrent & reached(graph))
    if question.groups is None:
        rates = earning_rates(process, question)
        result = Difference(measure).dot(states, rates, states, np.zeros_like(states), 1)
    else:
        states = states[~graph.vanishing[states]]
        result = Difference(measure.total(question.groups[states], arguments, states))
    return result.floats((arguments, points), start_error(process))
