"""Phase-type work: its phases advance at the reward rate, and C is a passage time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats, Ints
from sojourn.engine.base.terms import Timing
from sojourn.engine.distributions.base import PhaseType
from sojourn.engine.markov.completion.work import Roles, completion_objections
from sojourn.engine.markov.completion.work_time import reward_classes
from sojourn.engine.numerics.double_double import PAIR_ROUNDOFF
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.numerics.wide import Wide
from sojourn.engine.process.process import EventInfo, Process
from sojourn.engine.process.structure import digraph, flags
from sojourn.engine.protocol.method import Method, OneAtATime, Wrapper
from sojourn.engine.protocol.question import Answer, Quantity, Question

_MOST_ENTRIES = 20_000_000
# After an impulse of this many times the mean work, the chance that work remains may underflow.
_LARGEST_IMPULSE = 200.0


@dataclass(frozen=True)
class PhaseTypeWork(Wrapper, OneAtATime):
    inner: Method
    """For passage times."""

    def objections(self, process: Process, question: Question) -> list[str]:
        reasons = completion_objections(process, question, random=True)
        return reasons or self.inner.objections(process, passage(process, question, 0))

    def cost(self, process: Process, question: Question) -> Floats:
        seconds = np.full(process.points, np.inf)
        for points, chain, asked in _expansions(process, question):
            seconds[points] = self.inner.cost(chain, asked)
        return seconds

    def solve_one(self, process: Process, question: Question) -> Answer:
        answer = Answer.empty(question.shape)
        for points, chain, asked in _expansions(process, question):
            (found,) = self.inner.solve(chain, [asked])
            answer.place(points, found)
        if np.isnan(answer.values).any():
            answer.failure = answer.failure or "the work is not of phase type"
        return answer


def passage(process: Process, question: Question, goal: int) -> Question:
    """The question's statistic of the time to reach an absorbing state."""
    until = flags(process.graph.states, np.array([goal]))
    return replace(
        question,
        quantity=Quantity.TOTAL,
        reward=np.where(until[:, None], 0.0, 1.0),
        impulse=None,
        times=np.zeros((1, process.points)),
        until=until,
        must_reach=True,
        work=None,
    )


def _expansions(process: Process, question: Question) -> Iterator[tuple[Ints, Process, Question]]:
    """One chain for each set of points whose work has the same pattern of phases."""
    assert question.work is not None
    laws = [question.work(point) for point in range(process.points)]
    tables = {law: _table(law.phase_type()) for law in set(laws)}
    patterns = {law: (table > 0).tobytes() for law, table in tables.items()}
    alike: dict[bytes, list[int]] = {}
    for point, law in enumerate(laws):
        alike.setdefault(patterns[law], []).append(point)
    graph = process.graph
    for members in alike.values():
        table = tables[laws[members[0]]]
        size = len(table) * len(graph.target) + int(np.count_nonzero(table)) * graph.states
        if question.impulse is not None:
            largest = np.broadcast_to(question.impulse.max(axis=0), process.points)
            members = [
                point
                for point in members
                if len(table) == 2
                and tables[laws[point]][0, 1] * largest[point] <= _LARGEST_IMPULSE
            ]
        if not 0 < size <= _MOST_ENTRIES:
            continue
        used, at_once = table > 0, max(1, _MOST_ENTRIES // (8 * size))
        for first in range(0, len(members), at_once):
            points = np.array(members[first : first + at_once])
            entries = np.column_stack([tables[laws[point]][used] for point in points])
            asked = question.select(points)
            row, column = np.nonzero(used)
            chain = _product(process.select(points), asked, row, column, entries, len(used) - 1)
            if asked.impulse is not None:
                chain = _ended_by_impulses(chain, asked.impulse * entries[0])
            yield points, chain, passage(chain, asked, chain.graph.states - 1)


def _ended_by_impulses(chain: Process, hazard: Floats) -> Process:
    """Exponential work: a move ends it with the chance 1 - exp(-hazard [kind, point])."""
    graph, sources = chain.graph, chain.graph.sources()
    paid = np.flatnonzero(hazard.any(axis=1))
    ending = np.isin(graph.kind, paid)
    split = digraph(
        graph.states,
        np.append(sources, sources[ending]),
        np.append(graph.target, np.full(ending.sum(), graph.states - 1)),
        np.append(graph.kind, len(chain.weight) + np.searchsorted(paid, graph.kind[ending])),
        graph.initial_states,
    )
    weight = np.vstack([chain.weight, chain.weight[paid] * -np.expm1(-hazard[paid])])
    weight[paid] *= np.exp(-hazard[paid])
    return replace(
        chain,
        graph=replace(
            split,
            kind_event=np.append(graph.kind_event, graph.kind_event[paid]),
            events=graph.events,
        ),
        weight=weight,
        weight_low=None,
        weight_error=chain.weight_error + (8 + 2 * _LARGEST_IMPULSE) * ROUNDOFF,
    )


def _table(form: PhaseType | None) -> Floats:
    """Rates between the phases. The last column leads to the end, and the last row is the start."""
    if form is None:
        return np.zeros((0, 0))
    moving = np.column_stack([form.between, form.exit])
    return np.vstack([moving, np.append(form.initial, form.at_zero)])


def _product(
    process: Process, question: Question, row: Ints, column: Ints, entries: Floats, phases: int
) -> Process:
    graph, states, kinds = process.graph, process.graph.states, len(process.weight)
    done, advancing = phases * states, row < phases
    working = np.flatnonzero(Roles.of(process, question).working)
    first, speed = reward_classes(question.reward[working])

    def state_of(phase: Ints, state: Ints) -> Ints:
        return np.minimum(phase[:, None] * states + state, done).ravel()

    layers, steps = np.arange(phases), np.arange(advancing.sum())
    new_kinds = kinds + (steps[:, None] * len(first) + speed).ravel()
    starts, merged = np.unique(
        state_of(column[~advancing], graph.initial_states), return_inverse=True
    )
    product = digraph(
        done + 1,
        np.append(state_of(layers, graph.sources()), state_of(row[advancing], working)),
        np.append(state_of(layers, graph.target), state_of(column[advancing], working)),
        np.append(np.tile(graph.kind, phases), new_kinds),
        starts,
    )
    work_rates = np.broadcast_to(question.reward[working[first]], (len(first), process.points))
    high, low = np.zeros((2, 0, process.points))
    if len(steps) and len(first):
        rates = Wide.of(np.repeat(entries[advancing], len(first), axis=0))
        high, low, _ = (rates * Wide.of(np.tile(work_rates, (len(steps), 1)))).pair()
    initial = np.zeros((len(starts), process.points))
    np.add.at(
        initial, merged, (entries[~advancing, None] * process.initial).reshape(len(merged), -1)
    )
    old_low = np.zeros(process.weight.shape) if process.weight_low is None else process.weight_low
    return Process(
        replace(
            product,
            kind_event=np.append(graph.kind_event, [len(graph.events)] * len(high)).astype(
                np.int32
            ),
            events=(*graph.events, EventInfo("work", Timing.RATE)),
        ),
        np.vstack([process.weight, high]),
        initial,
        weight_low=np.vstack([old_low, low]),
        weight_error=process.weight_error + PAIR_ROUNDOFF,
        # The phases' own probabilities are products of those of mixtures, rounded at each step.
        initial_error=process.initial_error + gamma(len(merged) + 8 * phases + 2),
    )
