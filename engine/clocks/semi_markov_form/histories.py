"""Unfolding until each state has one history since the clocks were last all new (section 4.4.1).

A history is a path of *nests*: sets of states that can reach each other while a clock is carried.
Copying nests, not single states, keeps the unfolding finite.
"""

import numpy as np

from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.clocks.drawn import Split, copies_of
from sojourn.engine.process.carrying import carrying
from sojourn.engine.process.process import Graph
from sojourn.engine.process.structure import components, digraph, flags

MOST_STATES = 2000


def by_history(graph: Graph) -> Split:
    carries = flags(len(graph.target), carrying(graph).transition)
    nest = components(digraph(graph.states, graph.sources()[carries], graph.target[carries])).label
    # A history lists the transitions by which each nest was entered, after the state it began in.
    copies: list[tuple[int, tuple[int, ...]]]
    copies = [(state, (state,)) for state in graph.initial_states.tolist()]
    number = {copy: position for position, copy in enumerate(copies)}
    targets = []
    for state, history in copies:
        for transition in range(graph.row_start[state], graph.row_start[state + 1]):
            target = int(graph.target[transition])
            onward = history if nest[target] == nest[state] else (*history, transition)
            copy = (target, onward if carries[transition] else (target,))
            targets.append(number.setdefault(copy, len(copies)))
            if targets[-1] == len(copies):
                copies.append(copy)
        if len(copies) > MOST_STATES:
            raise UnsolvedError(f"the unfolding has over {MOST_STATES:,} states")
    origin = np.array([state for state, _ in copies])
    return copies_of(graph, origin, np.array(targets), np.arange(len(graph.initial_states)))
