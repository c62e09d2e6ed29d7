"""The class of a process, read from its graph, and what keeps it out of the simpler class.

Timing is not consulted: a transition counts even if the delays are such that it never wins.
"""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints
from sojourn.engine.process.carrying import carrying, clocks_of, flooded
from sojourn.engine.process.process import Graph, ProcessClass
from sojourn.engine.process.structure import components, digraph

_STATES_SHOWN = 8


@dataclass(frozen=True)
class Classification:
    name: str
    """Markov, semi-Markov, one general clock at a time, near-regenerative or general."""
    reason: str
    semi_markov: bool
    """In every state where time passes, each clock is new on entry and has that state's law."""


def classify(graph: Graph) -> Classification:
    return graph.remember("classification", lambda: _classify(graph))


def _lasting(graph: Graph) -> Bools:
    """[item of `carrying`] the clock has run for some time, and will run for more."""
    carried = carrying(graph)
    timed = ~graph.vanishing[carried.owner]
    aged = flooded(timed, carried.before, carried.after)
    survives = flooded(timed, carried.after, carried.before)
    return aged[carried.before] & survives[carried.after]


def _classify(graph: Graph) -> Classification:
    clocks = clocks_of(graph)
    if not len(clocks.event):
        return Classification("Markov", "every event has a rate or is immediate", True)
    if graph.process_class is ProcessClass.VARYING_SPEEDS:
        return Classification("general", "a clock runs at a speed that depends on the state", False)
    outliving = _lasting(graph)
    memory = _memory(graph, outliving)
    if not memory:
        name = graph.events[clocks.event[0]].name
        reason = f"'{name}' has a delay, but no clock outlives a state"
        return Classification("semi-Markov", reason, True)
    crowded = np.flatnonzero((np.diff(clocks.start) > 1) & ~graph.vanishing)
    if not len(crowded):
        return Classification("one general clock at a time", memory, False)
    cycle = _unregenerated_cycle(graph, outliving)
    if cycle:
        return Classification("general", cycle, False)
    state = int(crowded[0])
    first, second = (graph.events[e].name for e in clocks.event[clocks.start[state] :][:2])
    together = f"'{first}' and '{second}' run together in {graph.state_name(state)}"
    return Classification("near-regenerative", f"{together}, and {memory}", False)


def _memory(graph: Graph, outliving: Bools) -> str:
    """What a state inherits from the past; empty if nothing."""
    clocks, carried = clocks_of(graph), carrying(graph)
    timed = ~graph.vanishing[carried.owner]
    redrawn = clocks.law[carried.before] != clocks.law[carried.after]
    redrawn &= flooded(timed, carried.after, carried.before)[carried.after]
    for items, verb in ((outliving, "runs on"), (redrawn, "keeps its arguments")):
        if items.any():
            item = items.argmax()
            before, after = carried.before[item], carried.after[item]
            source, target = (graph.state_name(int(carried.owner[e])) for e in (before, after))
            name = graph.events[clocks.event[before]].name
            return f"the clock of '{name}' {verb} from {source} to {target}"
    return ""


def _unregenerated_cycle(graph: Graph, outliving: Bools) -> str:
    """A cycle that is neither regenerative nor near-semi-Markovian; empty if there is none.

    Every step of such a cycle carries a clock, and some clock is carried on only a part of it.
    """
    carried = carrying(graph)
    sources, targets = graph.sources(), graph.target
    transition = carried.transition[outliving]
    event = clocks_of(graph).event[carried.before[outliving]]
    steps = np.zeros(len(targets), np.bool_)
    steps[transition] = True
    component = components(digraph(graph.states, sources[steps], targets[steps])).label
    steps &= component[sources] == component[targets]
    inside = steps[transition]
    transition, event = transition[inside], event[inside]
    # A clock is carried into a state by fewer steps than enter it, yet is carried out again.
    entering = np.bincount(targets[steps], minlength=graph.states)
    brought = np.bincount(carried.after[outliving][inside], minlength=len(carried.owner))
    partial = brought[carried.before[outliving][inside]] < entering[sources[transition]]
    if not partial.any():
        return ""
    onward, clock = transition[partial.argmax()], event[partial.argmax()]
    starting = steps & (targets == sources[onward])
    starting[transition[event == clock]] = False
    back = _path(graph, steps, int(targets[onward]), int(sources[starting.argmax()]))
    names = [graph.state_name(int(s)) for s in (sources[onward], *back, sources[onward])]
    if len(names) > _STATES_SHOWN:
        names[_STATES_SHOWN - 3 : -2] = ["..."]
    return (
        f"on the cycle {' -> '.join(names)} the clocks are never all new, and that of "
        f"'{graph.events[clock].name}' both starts and is carried"
    )


def _path(graph: Graph, steps: Bools, first: int, last: int) -> Ints:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    ends = (graph.sources()[steps], graph.target[steps])
    edges = csr_array((np.ones(len(ends[0])), ends), shape=(graph.states, graph.states))
    previous = breadth_first_order(edges, first)[1]
    path = [last]
    while path[-1] != first:
        path.append(int(previous[path[-1]]))
    return np.array(path[::-1])
