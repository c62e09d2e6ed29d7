"""What all ways to a completion time share: who may answer, and whether the work gets done."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import TIE, Bools
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.process.process import Process
from sojourn.engine.process.structure import reached, reaching
from sojourn.engine.protocol.auto import solve_by
from sojourn.engine.protocol.bracket import just_below
from sojourn.engine.protocol.method import Method, answered_by
from sojourn.engine.protocol.question import Answer, Quantity, Question

LEVELS = (Statistic.CDF, Statistic.TAIL)
NEVER_DONE = "the work is never done, or too rarely for `given_finite` to condition on"


def completion_objections(
    process: Process,
    question: Question,
    *,
    levels: bool | None = None,
    random: bool = False,
    impulses: bool = True,
) -> list[str]:
    """For a way that gives distributions (`levels`), or moments, or with None both."""
    if question.quantity is not Quantity.COMPLETION:
        return [f"its form for completion times does not give {question.quantity.value}"]
    reasons = []
    negative = (question.reward[~process.graph.vanishing] < 0).any()
    if negative or (question.impulse is not None and (question.impulse < 0).any()):
        reasons.append("a completion time needs rewards that are never negative")
    if levels is not None and question.statistic is Statistic.QUANTILE:
        reasons.append("one form of it gives no quantile of a completion time")
    elif levels and question.statistic not in LEVELS:
        reasons.append(
            f"one form of it gives a completion time's cdf, not its {question.statistic}"
        )
    if levels is False and question.statistic in LEVELS:
        reasons.append("one form of it gives a completion time's moments, not its distribution")
    if random != (question.work is not None):
        reasons.append(f"one form of it needs {'random' if random else 'fixed'} work")
    if not impulses and question.impulse is not None:
        reasons.append("one form of it takes no impulse rewards")
    return reasons


@dataclass(frozen=True, eq=False)
class Roles:
    """Masks of states."""

    working: Bools
    """It earns at a positive rate."""
    dead: Bools
    """Nothing is ever earned from here on, or it cannot be reached."""
    may_die: bool

    @staticmethod
    def of(process: Process, question: Question) -> "Roles":
        graph = process.graph
        working = (question.reward[:, 0] > 0) & ~graph.vanishing
        earning = working.copy()
        if question.impulse is not None:
            earning[graph.sources()[question.impulse[graph.kind, 0] > 0]] = True
        key = ("cannot reach", np.packbits(earning).tobytes())
        dead = graph.remember(key, lambda: ~reaching(graph, earning) | ~reached(graph))
        return Roles(working & ~dead, dead, bool((dead & reached(graph)).any()))

    @property
    def idle(self) -> Bools:
        return ~self.working & ~self.dead


def may_stay_undone(process: Process, question: Question) -> Bools:
    """[work, point] some path reaches a dead state with less than this earned."""
    roles, graph = Roles.of(process, question), process.graph
    if not roles.may_die or question.impulse is None:
        return (question.times > 0) & roles.may_die
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    least = np.empty(question.impulse.shape[1])
    for point in range(len(least)):
        lengths = question.impulse[graph.kind, point]
        edges = csr_array((lengths, graph.target, graph.row_start), shape=(graph.states,) * 2)
        distance = dijkstra(edges, indices=graph.initial_states, min_only=True)
        least[point] = distance[roles.dead].min()
    return least < question.times * (1 - TIE)


def chance(
    totals: Sequence[Method], process: Process, question: Question, done: bool, accuracy: Accuracy
) -> Answer:
    """[work, 1, point] the chance that the work is done at last, or that it never is."""
    shape = (len(question.times), 1, process.points)
    sure = ~may_stay_undone(process, question)[:, None]
    certain = Answer(np.full(shape, float(done)), np.zeros(shape), np.zeros(shape, np.int8))
    if sure.all():
        return certain
    levels = question.times if question.impulse is None else just_below(question.times)
    total = Question(
        Quantity.TOTAL,
        Statistic.TAIL if done else Statistic.CDF,
        accuracy,
        question.reward,
        np.zeros((1, process.points)),
        levels[None],
        question.impulse,
    )
    found = solve_by(totals, process, total)
    return certain.where(sure, found.reshaped(shape))


def with_trivial_moments(process: Process, question: Question, answer: Answer) -> Answer:
    """Set the moments that need no numbers: of no work, of order 0, and the infinite ones."""
    zeroth = (question.arguments == 0) & (question.statistic is Statistic.MOMENT)
    nothing = (question.times == 0)[:, None]
    infinite = may_stay_undone(process, question)[:, None] & (not question.given_finite)
    values = np.where(
        zeroth, 1.0, np.where(nothing, 0.0, np.where(infinite, np.inf, answer.values))
    )
    errors = np.where(zeroth | nothing | infinite, 0.0, answer.errors)
    if not np.isnan(values).any():
        return Answer(values, errors, answer.methods)
    failure = NEVER_DONE if question.given_finite else answer.failure
    return replace(answer, values=values, errors=errors, failure=failure)


def trivial_moments(name: str, process: Process, question: Question) -> Answer:
    """Those moments alone; the other cells hold NaN."""
    unknown = np.full(question.shape, np.nan)
    return with_trivial_moments(process, question, answered_by(name, unknown, unknown))


def surely_infinite(process: Process, question: Question) -> bool:
    """Without impulses: every moment of any positive work is infinite."""
    return Roles.of(process, question).may_die and not question.given_finite
