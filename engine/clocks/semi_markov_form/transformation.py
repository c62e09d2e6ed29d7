"""The transformation of the thesis's chapter 4, from carried clocks to a semi-Markov process.

Each state is copied for each of its histories. In each copy a carried clock is then drawn afresh,
from its residual law averaged over all the entries into that copy. This keeps the flow along every
transition and the mean stay in every state, provided that a copy carries only one clock: two that
are averaged separately lose their dependence.

The ages on entry come from the chain of epochs, not from the thesis's theorem 4.7, which is wrong.
"""

from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Accuracy, Timing
from sojourn.engine.clocks.drawn import Split, copies_of, with_drawn_laws
from sojourn.engine.clocks.regenerative.chain import Chain
from sojourn.engine.clocks.regenerative.equation import Equation
from sojourn.engine.clocks.regenerative.unfolding import AgeUnfolding, Kept, unfolded
from sojourn.engine.clocks.semi_markov_form.deletion import without_sequences
from sojourn.engine.clocks.semi_markov_form.histories import MOST_STATES, by_history
from sojourn.engine.clocks.semi_markov_form.residual import Ages, average_residual
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.process.carrying import clocks_of
from sojourn.engine.process.process import Process
from sojourn.engine.process.structure import spans

_ACCURACY = Accuracy(rtol=1e-9, atol=1e-13)
_MOST_CORNERS = 24


@dataclass(frozen=True, eq=False)
class SemiMarkovForm:
    process: Process
    """At one point. Every clock is drawn afresh in every state."""
    origin: Ints
    """[state] the state of the original process that it is a copy of."""
    reason: str
    """Why it is not `exact`."""
    settling: str = ""
    """Why the stays and flows before the long run are not kept too, if they are not."""

    @property
    def exact(self) -> bool:
        """Whether the long-run probabilities, summed over copies, are those of the original."""
        return not self.reason

    def delays(self, state: int) -> dict[str, Distribution]:
        """The law of each clock that races in a state, by the name of its event."""
        graph, laws = self.process.graph, self.process.laws(0)
        clocks = clocks_of(graph)
        entries = range(clocks.start[state], clocks.start[state + 1])
        return {graph.events[clocks.event[e]].name: laws[clocks.law[e]] for e in entries}

    def long_run(self) -> dict[str, float]:
        """Its long-run probabilities, by the names of the original states."""
        equation, columns = _shares(self.process)
        found = equation.solve(lambda chain: chain.long_run(columns), Accuracy().allowed)
        shares: dict[str, float] = {}
        for state, share in enumerate(found.values[0].tolist()):
            name = self.process.graph.state_name(state)
            shares[name] = shares.get(name, 0.0) + share
        return shares


def to_semi_markov(process: Process, observed: Ints | None = None) -> SemiMarkovForm:
    """Transform a process at one point; raises `UnsolvedError` with the reason if it cannot.

    `observed` [state] is equal for states that no measure tells apart. If it is given, delays in
    sequence between such states are first merged, and the state between them is deleted.
    """
    split = with_drawn_laws(process.graph) if process.graph.states <= MOST_STATES else None
    if split is None or split.graph.states > MOST_STATES:
        raise UnsolvedError(f"the model has over {MOST_STATES:,} states")
    process, origin = replace(process.select(np.zeros(1, int)), graph=split.graph), split.origin
    if observed is not None:
        process, kept = without_sequences(process, np.asarray(observed)[origin])
        origin = origin[kept]
    histories = by_history(process.graph)
    process = replace(process, graph=histories.graph)
    equation, columns = _shares(process)
    unfolding = equation.staging.unfolding
    with np.errstate(all="ignore"):
        equation.meshes.cut_all(_corners(equation))
        chain = equation.solve(lambda chain: chain.long_run(columns), _ACCURACY.allowed).chain
        copies, laws = _averaged(equation, chain, chain.long_run(columns).visits[:, 0])
    reason = _inexactness(unfolding, chain)
    averaged = replace(process, graph=copies.graph, laws=lambda point: laws)
    return SemiMarkovForm(
        averaged, origin[histories.origin[copies.origin]], reason, _settling(unfolding, chain)
    )


def _shares(process: Process) -> tuple[Equation, Ints]:
    """The equation with every transition an epoch, and a column for the time in each state."""
    unfolding, states = unfolded(process.graph, every_step=True), process.graph.states
    if len(mixed := unfolding.landing[unfolding.kept == Kept.SOME_OF_BOTH]):
        name = process.graph.state_name(int(unfolding.origin[mixed[0]]))
        raise UnsolvedError(f"the clocks that are carried into {name} did not start together")
    impulse = np.zeros((len(process.weight), states))
    return Equation(unfolding, process, np.eye(states), impulse), 1 + np.arange(states)


def _corners(equation: Equation) -> Floats:
    """Where the density of an age may be rough: sums and differences of a few breakpoints."""
    corners = np.unique([0.0, *(point for law in equation.laws for point in law.breakpoints())])
    points = corners
    for _ in range(2):
        wider = np.unique(np.abs(np.add.outer(points, np.append(corners, -corners))))
        points = wider if len(wider) <= _MOST_CORNERS else points
    return points


def _averaged(
    equation: Equation, chain: Chain, visits: Floats
) -> tuple[Split, tuple[Distribution, ...]]:
    """The configurations and vanishing arrivals as states, with the laws that they draw from."""
    unfolding, lifetimes = equation.staging.unfolding, equation.lifetimes(2)
    graph, count = unfolding.split.graph, len(unfolding.state)
    passing = np.flatnonzero(unfolding.landing < 0)
    number = unfolding.landing.copy()
    number[passing] = count + np.arange(len(passing))
    source = unfolding.source.copy()
    source[source < 0] = number[~source[source < 0]]
    origin = np.append(unfolding.state, np.zeros(len(passing), np.int64))
    origin[source] = graph.sources()[unfolding.transition]
    clocks, laws = clocks_of(graph), list(equation.laws)
    owner, entries = spans(clocks.start, origin)
    law = clocks.law[entries]
    for configuration, running in enumerate(unfolding.clocks):
        old = [slot for slot, clock in enumerate(running) if clock.old]
        for column, slot in enumerate(old):
            if ages := _ages(equation, chain, visits, configuration, column):
                law[np.searchsorted(owner, configuration) + slot] = len(laws)
                laws.append(average_residual(lifetimes[running[slot].law], ages))
    delayed = tuple(n for n, info in enumerate(graph.events) if info.timing == Timing.DELAY)
    forgetful = replace(graph, events=tuple(replace(e, restarts=delayed) for e in graph.events))
    target = number[unfolding.arrival[np.argsort(source, kind="stable")]]
    copies = copies_of(forgetful, origin, target, number[unfolding.initial], law)
    return Split(copies.graph, unfolding.split.origin[origin]), tuple(laws)


def _ages(
    equation: Equation, chain: Chain, visits: Floats, configuration: int, column: int
) -> Ages | None:
    """The ages with which a configuration is entered in the long run, or else ever."""
    layout = chain.layout
    nodes = np.flatnonzero(layout.configuration == configuration)
    chances = visits[nodes] * (chain.closed[nodes] | ~chain.closed[nodes].any())
    if not chances.any():
        return None
    chances /= chances.sum()
    exact = nodes < layout.exact_size
    starts = np.searchsorted(layout.first_exact, nodes[exact], side="right") - 1
    rows = equation.exact.rows(starts.tolist())
    stage = equation.staging.stages[equation.staging.stage_of[configuration]]
    mesh = layout.meshes[stage.old] if chances[~exact].any() else None
    due = rows.due.reshape(-1, len(stage.old))[:, column]
    return Ages(rows.age, rows.tolerance, due, chances[exact], mesh, chances[~exact])


def _inexactness(unfolding: AgeUnfolding, chain: Chain) -> str:
    graph, configuration = unfolding.split.graph, chain.layout.configuration
    ending = np.where(chain.closed, chain.label, -1)
    for number in np.unique(configuration[chain.live]).tolist():
        old = [graph.events[clock.event].name for clock in unfolding.clocks[number] if clock.old]
        name = graph.state_name(int(unfolding.state[number]))
        if len(old) > 1:
            return f"'{old[0]}' and '{old[1]}' are both carried into {name}, but averaged apart"
        if len(chain.classes) > 1 and np.ptp(ending[chain.live & (configuration == number)]):
            return f"the age on entering {name} decides where the process settles"
    return ""


def _settling(unfolding: AgeUnfolding, chain: Chain) -> str:
    configuration = chain.layout.configuration
    both = np.intersect1d(configuration[chain.closed], configuration[chain.live & ~chain.closed])
    if not len(both):
        return ""
    name = unfolding.split.graph.state_name(int(unfolding.state[both[0]]))
    return f"{name} is entered with other ages at first than in the long run"
