"""Exact lumping: solving a question on the chain of the states that it cannot tell apart.

States share a block if the question treats them alike and their transitions can be paired off with
equal weights, equal impulses and targets in equal blocks. That implies ordinary lumpability
(Buchholz, 1994) and holds for every symmetry of a model. A block keeps the transitions of its first
state, so no rate is added or rounded. Equality is decided at each point.
"""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.process import Graph, Process
from sojourn.engine.process.stopping import subgraph
from sojourn.engine.process.structure import spans
from sojourn.engine.protocol.method import Method, Wrapper
from sojourn.engine.protocol.question import Answer, Question
from sojourn.engine.transforms.partition import representatives

_LEAST_STATES = 200
_SECONDS_A_TRANSITION = 1.5e-7
_SECONDS_A_POINT = 5e-4
_WORTHWHILE_SHARE = 0.8

_Sharing = dict["_Quotient | None", list[int]]
# Cached, because each competing method needs the decision, and the chosen one needs it again.
_decided: WeakKeyDictionary[Question, dict[tuple[Method, Process], _Sharing]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Lumped(Wrapper):
    """`inner`, on the lumped chain where lumping is `min_speedup` times as quick as solving.

    The time to solve is that of `reference_method`. Methods that compete for a question share a
    reference method, the one of them that scales best. Then one that only suits small chains gets
    its chance, yet never causes a lumping that does not pay.
    """

    reference_method: Method
    min_speedup: float = 10.0

    def objections(self, process: Process, question: Question) -> list[str]:
        return self.inner.objections(process, question)

    def cost(self, process: Process, question: Question) -> Floats:
        if not _may_lump(process):
            return self.inner.cost(process, question)
        seconds = np.empty(process.points)
        for points, chain, asked in self._parts(process, question):
            seconds[points] = self.inner.cost(chain, asked)
        return seconds

    def solve(self, process: Process, questions: Sequence[Question]) -> list[Answer]:
        if not _may_lump(process):
            return self.inner.solve(process, questions)
        # Each question has its own quotient; those that have the same one are solved together.
        rounds: dict[tuple[Graph, bytes], tuple[Ints, Process, list[Question], list[int]]] = {}
        for index, question in enumerate(questions):
            for points, chain, asked in self._parts(process, question):
                key = (chain.graph, points.tobytes())
                _, _, together, indices = rounds.setdefault(key, (points, chain, [], []))
                together.append(asked)
                indices.append(index)
        answers = [Answer.empty(question.shape) for question in questions]
        for points, chain, together, indices in rounds.values():
            for index, part in zip(indices, self.inner.solve(chain, together), strict=True):
                answers[index].place(points, part)
        return answers

    def _parts(
        self, process: Process, question: Question
    ) -> Iterator[tuple[Ints, Process, Question]]:
        """The points that share a quotient, or have none, with their chain and question."""
        known = _decided.setdefault(question, {})
        if (self.reference_method, process) not in known:
            known[self.reference_method, process] = self._decide(process, question)
        sharing = known[self.reference_method, process]
        for quotient, chosen in sharing.items():
            points, chain, asked = np.array(chosen), process, question
            if len(sharing) > 1:
                chain, asked = process.select(points), question.select(points)
            if quotient is not None:
                chain, asked = quotient.process(chain), quotient.question(asked)
            yield points, chain, asked

    def _decide(self, process: Process, question: Question) -> _Sharing:
        lumping = _SECONDS_A_POINT + _SECONDS_A_TRANSITION * len(process.graph.target)
        pays = self.reference_method.cost(process, question) > self.min_speedup * lumping
        sharing: _Sharing = {}
        for point in range(process.points):
            quotient = _quotient(process, question, point) if pays[point] else None
            sharing.setdefault(quotient, []).append(point)
        return sharing


def _may_lump(process: Process) -> bool:
    """Weights that are equal only as rounded prove nothing."""
    exact = process.weight_error == 0 and process.weight_low is None
    return exact and process.graph.states >= _LEAST_STATES and process.graph.markov


@dataclass(frozen=True, eq=False)
class _Quotient:
    graph: Graph
    states: Ints
    """[block] its first state."""
    kinds: Ints
    initial_block: Ints
    """[original initial state] its position among the quotient's."""

    def process(self, process: Process) -> Process:
        initial = np.zeros((len(self.graph.initial_states), process.points))
        np.add.at(initial, self.initial_block, process.initial)
        additions = int(np.bincount(self.initial_block).max()) - 1
        error = process.initial_error + gamma(additions)
        return Process(self.graph, process.weight[self.kinds], initial, initial_error=error)

    def question(self, question: Question) -> Question:
        impulse = None if question.impulse is None else question.impulse[self.kinds]
        return question.on_states(self.states, impulse)


def _quotient(process: Process, question: Question, point: int) -> _Quotient | None:
    def here(table: Floats | None) -> Floats | None:
        return None if table is None else table[:, min(point, table.shape[1] - 1)]

    graph = process.graph
    labels = _classes([here(question.reward), question.groups, question.until, question.avoid])
    classes = _classes([here(process.weight), graph.kind_timing, here(question.impulse)])
    key = ("lumped", hashlib.sha256(labels.tobytes() + classes.tobytes()).digest())
    return graph.remember(key, lambda: _lump(graph, labels, classes))


def _classes(columns: Iterable[NDArray[Any] | None]) -> Ints:
    """Numbers from 0, in order of appearance, that are equal where all the columns are."""
    given = [column for column in columns if column is not None]
    combined = np.zeros(len(given[0]), np.int64)
    for column in given:
        values = np.unique(column)
        combined = combined * len(values) + np.searchsorted(values, column)
        combined = np.searchsorted(np.unique(combined), combined)
    appears = np.full(combined.max(initial=-1) + 1, len(combined))
    np.minimum.at(appears, combined, np.arange(len(combined)))
    return np.argsort(np.argsort(appears)).astype(np.int32)[combined]


def _lump(graph: Graph, labels: Ints, classes: Ints) -> _Quotient | None:
    leader = representatives(graph, labels, classes, int(_WORTHWHILE_SHARE * graph.states))
    if leader is None:
        return None
    leads = leader == np.arange(graph.states)
    states, block = np.flatnonzero(leads), (np.cumsum(leads, dtype=np.int32) - 1)[leader]
    edges = spans(graph.row_start, states)[1]
    row_start = np.append(0, np.cumsum(np.diff(graph.row_start)[states]))
    starts, initial_block = np.unique(block[graph.initial_states], return_inverse=True)
    smaller, kinds = subgraph(graph, states, row_start, edges, block, starts)
    return _Quotient(smaller, states, kinds, initial_block)
