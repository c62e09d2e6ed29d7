"""Phase-type clocks as a Markov chain, on which any method for Markov chains may then run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Statistic, Timing
from sojourn.engine.clocks.drawn import MOST_COPIES, with_drawn_laws
from sojourn.engine.clocks.phase_graph import Expansion, PhaseGraph
from sojourn.engine.clocks.phase_tables import factors_of, tables_of
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.markov.methods import MARKOV_METHODS
from sojourn.engine.process.carrying import carrying, clocks_of
from sojourn.engine.process.classification import classify
from sojourn.engine.process.process import Graph, Process
from sojourn.engine.protocol.auto import least_cost, rank, solve_ranked
from sojourn.engine.protocol.labels import METHOD_CODES, ErrorKind
from sojourn.engine.protocol.method import TIME_HOMOGENEOUS
from sojourn.engine.protocol.question import Answer, Quantity, Question

_CELLS_AT_ONCE = 4_000_000
_LARGE_GRAPH, _LAST_RESORT_SECONDS = 20_000, 3600.0


@dataclass(frozen=True, eq=False)
class _Part:
    """Points that share one expanded graph, or one reason for having none."""

    points: Ints
    expansion: PhaseGraph | str
    factors: Floats


class PhaseExpansion:
    """Exact, so the error is that of the method that solves the chain."""

    name = "phase_expansion"
    classes = TIME_HOMOGENEOUS

    def objections(self, process: Process, question: Question) -> list[str]:
        if _last_resort(process, question):
            return []
        reasons: list[str] = []
        for part in _parts(process, _unseen(process.graph, question)):
            if isinstance(part.expansion, str):
                reasons.append(part.expansion)
                continue
            chain = part.expansion.rated(process.select(part.points[:1]), part.factors[:, :1])
            asked = _expanded(question.select(part.points[:1]), part.expansion)
            said = [method.objections(chain, asked) for method in MARKOV_METHODS]
            if not all(said):
                return []
            reasons += [f"on the chain of phases, {reason}" for some in said for reason in some]
        return list(dict.fromkeys(reasons))

    def cost(self, process: Process, question: Question) -> Floats:
        if _last_resort(process, question):
            return np.full(process.points, _LAST_RESORT_SECONDS)
        seconds = np.full(process.points, np.inf)
        for part in _parts(process, _unseen(process.graph, question)):
            for points, chain, (asked,) in _chains(process, [question], part):
                seconds[points] = least_cost(MARKOV_METHODS, chain, asked)
        return seconds

    def solve(self, process: Process, questions: Sequence[Question]) -> list[Answer]:
        answers = [Answer.empty(question.shape) for question in questions]
        alike: dict[bytes, list[int]] = {}
        for number, question in enumerate(questions):
            alike.setdefault(_unseen(process.graph, question).tobytes(), []).append(number)
        for unseen, numbers in alike.items():
            for part in _parts(process, np.frombuffer(unseen, np.bool_)):
                if isinstance(part.expansion, str):
                    for number in numbers:
                        answers[number].failure = part.expansion
                for points, chain, asked in _chains(process, [questions[n] for n in numbers], part):
                    ranked = [rank(MARKOV_METHODS, chain, question) for question in asked]
                    found = solve_ranked(chain, asked, ranked)
                    for number, answer in zip(numbers, found, strict=True):
                        proven = answer.kinds == ErrorKind.BOUND
                        methods = np.where(proven, METHOD_CODES[self.name], answer.methods)
                        answers[number].place(points, replace(answer, methods=methods))
        return answers


def _last_resort(process: Process, question: Question) -> bool:
    """Semi-Markov moments need no phases, so a large graph is not expanded just to be ranked."""
    return (
        process.graph.states > _LARGE_GRAPH
        and question.quantity in (Quantity.STEADY, Quantity.TOTAL)
        and question.statistic in (Statistic.MEAN, Statistic.VARIANCE, Statistic.MOMENT)
        and classify(process.graph).semi_markov
    )


def _unseen(graph: Graph, question: Question) -> Bools:
    """[state] how long its clock takes cannot change the answer.

    For a total, that is so where nothing is earned and the clock has no rival.
    """
    ended = np.diff(graph.row_start) == 0
    if question.quantity is not Quantity.TOTAL or question.after is not None:
        return ended
    alone = np.diff(clocks_of(graph).start) == 1
    alone[graph.sources()[graph.kind_timing[graph.kind] != Timing.DELAY]] = False
    return ended | (alone & (question.reward[:, 0] == 0))


def _parts(process: Process, unseen: Bools) -> Iterator[_Part]:
    groups: dict[bytes, tuple[list[int], list[Floats]]] = {}
    previous: tuple[Distribution, ...] | None = None
    for point in range(process.points):
        if (laws := process.laws(point)) != previous:
            pattern, factors = factors_of([law.phase_type() for law in laws])
            previous = laws
        points, columns = groups.setdefault(pattern, ([], []))
        points.append(point)
        columns.append(factors)
    for pattern, (points, columns) in groups.items():
        key = ("phases", pattern, np.packbits(unseen).tobytes())
        expand = partial(_expand, process.graph, process.laws(points[0]), unseen)
        yield _Part(np.array(points), process.graph.remember(key, expand), np.stack(columns, 1))


def _expand(graph: Graph, laws: Sequence[Distribution], unseen: Bools) -> PhaseGraph | str:
    forms = [law.phase_type() for law in laws]
    if graph.clocks and all(form is None for form in forms) and not unseen.any():
        return _not_phase_type(graph, clocks_of(graph).event)
    split = with_drawn_laws(graph)
    if split is None:
        return f"remembering the arguments of running clocks takes over {MOST_COPIES:,} states"
    tables, clocks, owner = tables_of(forms), clocks_of(split.graph), carrying(split.graph).owner
    law = np.where(unseen[split.origin[owner]], tables.stand_in, clocks.law)
    lacking = tables.sizes[law] == 0
    if (needed := lacking & ~split.graph.vanishing[owner]).any():
        return _not_phase_type(graph, clocks.event[needed])
    try:
        return Expansion(split, tables, np.where(lacking, tables.stand_in, law)).build()
    except UnsolvedError as too_large:
        return str(too_large)


def _not_phase_type(graph: Graph, events: Ints) -> str:
    names = ", ".join(f"'{graph.events[event].name}'" for event in np.unique(events)[:5])
    return f"the delay of {names} is not phase-type (exponential stages in sums and mixtures)"


def _chains(
    process: Process, questions: Sequence[Question], part: _Part
) -> Iterator[tuple[Ints, Process, list[Question]]]:
    """The part's chain and questions, in slices of points that fit in memory."""
    if isinstance(expansion := part.expansion, str):
        return
    step = max(1, _CELLS_AT_ONCE // max(expansion.graph.states, len(expansion.kind_origin)))
    for first in range(0, len(part.points), step):
        points = part.points[first : first + step]
        chain = expansion.rated(process.select(points), part.factors[:, first : first + step])
        yield points, chain, [_expanded(q.select(points), expansion) for q in questions]


def _expanded(question: Question, expansion: PhaseGraph) -> Question:
    impulse = question.impulse
    if impulse is not None:
        impulse = np.vstack([impulse, np.zeros_like(impulse[:1])])[expansion.kind_origin]
        impulse = impulse if impulse.any() else None
    return question.on_states(expansion.origin, impulse)
