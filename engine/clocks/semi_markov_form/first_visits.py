"""A semi-Markov form that keeps the mean first passages to some states (thesis, section 6.5).

Averaging a carried clock keeps the mean stay in each copy of a state and the flows out of it, from
one regeneration to the next. A first passage ends partway, so the copies are also told apart by
which kept states have been met since the regeneration. Those before a first visit then keep their
own stays and flows.
"""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import Bools
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.clocks.drawn import Split, copies_of
from sojourn.engine.clocks.semi_markov_form.histories import MOST_STATES
from sojourn.engine.clocks.semi_markov_form.transformation import SemiMarkovForm, to_semi_markov
from sojourn.engine.process.carrying import carrying
from sojourn.engine.process.process import Graph, Process
from sojourn.engine.process.structure import flags


def keeping_first_passages(process: Process, keep: Bools) -> SemiMarkovForm:
    """For one point. Raises `UnsolvedError` where the passages would not be kept."""
    split = _by_visits(process.graph, keep)
    form = to_semi_markov(replace(process, graph=split.graph))
    if reason := form.reason or form.settling:
        raise UnsolvedError(reason)
    return replace(form, origin=split.origin[form.origin])


def entered_with_age(graph: Graph) -> Bools:
    """[state] some transition carries a clock into it."""
    return flags(graph.states, graph.target[carrying(graph).transition])


def _by_visits(graph: Graph, keep: Bools) -> Split:
    carries = flags(len(graph.target), carrying(graph).transition)
    copies = [(state, frozenset({state} if keep[state] else ())) for state in graph.initial_states]
    number = {copy: position for position, copy in enumerate(copies)}
    targets = []
    for state, met in copies:
        for transition in range(graph.row_start[state], graph.row_start[state + 1]):
            target = graph.target[transition]
            before = met if carries[transition] else frozenset()
            copy = (target, before | {target} if keep[target] else before)
            targets.append(number.setdefault(copy, len(copies)))
            if targets[-1] == len(copies):
                copies.append(copy)
        if len(copies) > MOST_STATES:
            raise UnsolvedError(
                f"telling first visits from later ones takes over {MOST_STATES:,} states"
            )
    origin = np.array([state for state, _ in copies])
    return copies_of(graph, origin, np.array(targets), np.arange(len(graph.initial_states)))
