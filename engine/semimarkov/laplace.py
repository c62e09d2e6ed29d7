"""The distribution of a total by inverting its transform (Ciardo et al., section 5).

With K(s) the transformed steps, F(s) solves (I - K(s)) F = k(s). Read K(s) as a chain that is
killed at rate s: each row gains an exit of weight p (1 - transform), so the pivots are sums and a
stiff chain keeps its digits. The cdf's transform is P[finish] / s and the tail's P[killed] / s.
"""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Complexes, Floats, Ints
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.linalg.removal import Row, add_to, exits
from sojourn.engine.numerics.inversion import FIRST_TERMS, invert
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.method import TIME_HOMOGENEOUS, OneAtATime
from sojourn.engine.protocol.question import Answer, Quantity, Question
from sojourn.engine.semimarkov.embedding import class_objections, point_by_point, solve_embedded
from sojourn.engine.semimarkov.ripples import least_terms
from sojourn.engine.semimarkov.time_change import (
    FINISH,
    START,
    TimeChanged,
    time_change_objections,
    total_distribution,
)

_KILLED = "killed"
_MOST_TERMS = 20_000
_BLOCK_VALUES = 2_000_000
_NARROW = 0.05


class Laplace(OneAtATime):
    name = "laplace"
    classes = TIME_HOMOGENEOUS

    def objections(self, process: Process, question: Question) -> list[str]:
        distribution = question.statistic in (Statistic.CDF, Statistic.TAIL)
        if question.quantity is not Quantity.TOTAL or not distribution:
            only = "with general delays it gives only the distribution of a total or a passage time"
            return [*class_objections(process), only]
        return class_objections(process) + time_change_objections(question)

    def cost(self, process: Process, question: Question) -> Floats:
        seconds = np.empty(process.points)
        steps, values = len(process.graph.target), 2 * FIRST_TERMS * question.shape[1]
        for point in range(process.points):
            laws = process.laws(point)
            # Beside a kink the series converges slowly, and `volterra` is the better first try.
            kinked = question.impulse is not None or any(map(_is_abrupt, laws))
            each = 3e-3 + 2e-5 * steps + values * (2e-6 * len(laws) + 3e-8 * steps)
            seconds[point] = each + kinked * (0.1 + 30 * each)
        return seconds

    def solve_one(self, process: Process, question: Question) -> Answer:
        solver = point_by_point(partial(total_distribution, self.name, _at_levels))
        return solve_embedded(solver, process, question)


def _is_abrupt(law: Distribution) -> bool:
    """Whether it has a kink, or a peak so narrow that it acts as one."""
    return bool(law.breakpoints()) or math.sqrt(law.variance()) < _NARROW * law.moment(1)


def _at_levels(
    changed: TimeChanged, levels: Floats, tail: bool, accuracy: Accuracy
) -> tuple[Floats, Floats, str]:
    block = max(1, _BLOCK_VALUES // sum(len(row) + 1 for row in changed.rows.values()))
    tabulated = [delay for delay in changed.delays if delay.law.phase_type() is None]
    precision = max((delay.density.error for delay in tabulated), default=0.0)
    precision += ROUNDOFF * (8 + 2 * math.sqrt(len(changed.rows)))

    def transform(s: Complexes, cells: Ints) -> tuple[Complexes, Floats]:
        # The value on the real axis bounds the size of the terms that were added up.
        nodes = np.hstack([s[:, :1].real, s])
        pieces = np.array_split(nodes.ravel(), math.ceil(nodes.size / block))
        found = np.hstack([_solve(changed, piece, tail) for piece in pieces])
        values, magnification = found.reshape(2, *nodes.shape)
        size = np.maximum(np.abs(values[:, 1:]), np.abs(values[:, :1]))
        return values[:, 1:] / s, precision * magnification[:, 1:].real * size / np.abs(s)

    inside = (levels > 1e-250) & (levels < 1e250)
    terms = np.full(len(levels), np.inf)
    terms[inside] = least_terms(changed, levels[inside])
    inside &= terms <= _MOST_TERMS
    values, errors = np.full((2, len(levels)), np.nan)
    values[inside], errors[inside] = invert(
        transform, levels[inside], accuracy, least_terms=terms[inside], most_terms=_MOST_TERMS
    )
    lost = ~np.isfinite(errors)
    values[lost] = errors[lost] = np.nan
    failure = "atoms or narrow delays may ripple the cdf more finely than the series can follow"
    return values, errors, failure if lost.any() else ""


def _solve(changed: TimeChanged, s: Complexes, tail: bool) -> Complexes:
    """[2, node] the chance of being killed or of finishing, and how much the pivots cancelled."""
    transforms = {delay: delay.transforms(s) for delay in changed.delays}
    rows: dict[int, Row] = {}
    for state, steps in changed.rows.items():
        row = rows.setdefault(state, {})
        for step, probability in steps.items():
            if step == FINISH:
                add_to(row, FINISH, np.full(len(s), complex(probability)))
            else:
                survives, killed = transforms[step.delay]
                add_to(row, step.target, probability * survives)
                add_to(row, _KILLED, probability * killed)
    magnification = np.ones(len(s))

    def repeats(loop: Complexes | None, others: Iterable[Complexes]) -> Complexes:
        terms = list(others)
        pivot = sum(terms[1:], terms[0])
        cancelled = sum(np.abs(term) for term in terms) / np.abs(pivot)
        np.maximum(magnification, cancelled, out=magnification)
        return 1 / pivot

    outcome = exits(rows, [START], repeats)[START]
    return np.array([outcome[_KILLED if tail else FINISH], magnification])
