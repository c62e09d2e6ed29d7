"""The time change (Ciardo, Marie, Sericola and Trivedi, sections 3, 4 and 7).

Stretch each stay by its reward rate and add its impulse: the total reward becomes a time to
absorption. Steps that earn nothing then take no time and are removed exactly. The chain is
conditioned on a finite total, whose probability is kept apart.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.linalg.removal import Row, add_to, exits
from sojourn.engine.protocol.method import answered_by
from sojourn.engine.protocol.question import Answer, Question
from sojourn.engine.semimarkov.delay import Delay, delay_of
from sojourn.engine.semimarkov.embedding import Embedded
from sojourn.engine.transforms.absorption import Ending

START, FINISH, _ENDLESS = -1, -2, -3


class Step(NamedTuple):
    delay: Delay
    target: int


@dataclass(frozen=True, eq=False)
class TimeChanged:
    rows: dict[int, Row]
    """For START and each target: the chance of each next `Step`, or of FINISH with none."""
    finite: float
    infinite: float
    error: float
    """Relative: what the errors of the probabilities bring to any result."""

    @property
    def delays(self) -> list[Delay]:
        steps = (step for row in self.rows.values() for step in row if step != FINISH)
        return list(dict.fromkeys(step.delay for step in steps))


LevelSolver = Callable[[TimeChanged, Floats, bool, Accuracy], tuple[Floats, Floats, str]]
"""At positive finite levels: the tail if asked, else the cdf; its errors; why any is NaN."""


def time_change_objections(question: Question) -> list[str]:
    reasons = []
    if question.after is not None:
        reasons.append("it cannot ignore `until` for a time")
    if _has_sign(question, 1) and _has_sign(question, -1):
        reasons.append("the time change needs rewards of one sign")
    return reasons


def is_loss(question: Question) -> bool:
    return _has_sign(question, -1)


def _has_sign(question: Question, sign: int) -> bool:
    tables = (question.reward, question.impulse)
    return any(table is not None and bool((sign * table[:, 0] > 0).any()) for table in tables)


def change_time(embedded: Embedded, question: Question) -> TimeChanged:
    """For one point. A loss counts by its magnitude."""
    ends, chain = embedded.endings(question), embedded.chain
    graph, live = ends.graph, len(ends.live)
    names = [*ends.live.tolist(), FINISH, _ENDLESS, _ENDLESS]
    starts = zip(graph.initial_states.tolist(), chain.initial[:, 0].tolist(), strict=True)
    steps: list[tuple[int, int, float, Delay | None]]
    steps = [(START, names[state], probability, None) for state, probability in starts]
    laws, rates = embedded.laws[0], np.abs(question.reward[:, 0]).tolist()
    for source, target, step in zip(graph.sources(), graph.target, graph.kind, strict=True):
        impulse = 0.0 if question.impulse is None else abs(float(question.impulse[step, 0]))
        delay = delay_of(laws[embedded.stay[step]], rates[names[source]], impulse)
        steps.append((names[source], names[target], float(chain.weight[step, 0]), delay))

    error = 4 * (live + 2) * (float(embedded.error[0]) + 4 * ROUNDOFF) + 2 * chain.initial_error
    if not ends.possible(Ending.FINITE):
        return TimeChanged({START: {FINISH: 1.0}}, 0.0, 1.0, 0.0)
    if ends.surely_finite:
        return TimeChanged(_without_instant_steps(steps), 1.0, 0.0, error)
    rows: dict[int, Row] = {}
    for source, target, probability, _ in steps:
        add_to(rows.setdefault(source, {}), target, probability)
    ending = exits(rows, rows) | {FINISH: {FINISH: 1.0}, _ENDLESS: {}}
    finishing = {state: row.get(FINISH, 0.0) for state, row in ending.items()}
    if finishing[START] < 1e-250:
        raise UnsolvedError("the probability of a finite total is too small for doubles")
    conditioned = [
        (source, target, probability * finishing[target] / finishing[source], delay)
        for source, target, probability, delay in steps
        if min(finishing[source], finishing[target]) > 1e-290
    ]
    rows = _without_instant_steps(conditioned)
    return TimeChanged(rows, finishing[START], ending[START][_ENDLESS], 3 * error)


def _without_instant_steps(steps: list[tuple[int, int, float, Delay | None]]) -> dict[int, Row]:
    rows: dict[int, Row] = {}
    entered = {START: None}
    for source, target, probability, delay in steps:
        row = rows.setdefault(source, {})
        if delay is None or delay.at_zero:
            add_to(row, target, probability * (delay.at_zero if delay else 1.0))
        if delay is not None:
            add_to(row, Step(delay, target), probability * delay.positive)
            entered[target] = None
    return exits(rows, (state for state in entered if state != FINISH))


def total_distribution(
    name: str, solver: LevelSolver, embedded: Embedded, question: Question
) -> Answer:
    """The cdf or tail at one point. The masses at 0 and at infinity never go through `solver`."""
    changed, levels = change_time(embedded, question), question.arguments[0, :, 0]
    finite, infinite = (1.0, 0.0) if question.given_finite else (changed.finite, changed.infinite)
    above = asked_tail = question.statistic is Statistic.TAIL
    sizes = levels
    if is_loss(question):  # X <= x when its size is at least -x, so an atom changes sides
        above, sizes = not above, np.where(levels < 0, -levels * (1 - 2 * TIE), -1.0)
    first = changed.rows[START]
    moving = sum(chance for step, chance in first.items() if step != FINISH)
    shares = np.where(sizes < 0, above, moving if above else first.get(FINISH, 0.0))
    shares[sizes == np.inf] = not above
    errors, failure = np.zeros(len(sizes)), ""
    inner = (sizes > 0) & np.isfinite(sizes)
    if moving and inner.any():
        distinct, position = np.unique(sizes[inner], return_inverse=True)
        found, found_errors, failure = solver(changed, distinct, above, question.accuracy)
        shares[inner], errors[inner] = found[position], found_errors[position]
    values = finite * shares + infinite * above
    values[levels == np.inf] = infinite if asked_tail else finite
    values = np.clip(values, 0.0, 1.0)
    certain = (values == 1) & (finite * infinite == 0) & ((sizes < 0) | np.isinf(sizes))
    errors = finite * errors + np.where(certain, 0.0, changed.error * values)
    answer = answered_by(name, values[None, :, None], errors[None, :, None])
    return Answer(answer.values, answer.errors, answer.methods, failure)
