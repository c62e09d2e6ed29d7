"""The moments of a completion time C(w), from the double transform with U the time and D the work.

The transform in w of E[exp(z C(w))] is P[killed by b] / b at a = -z. Every eigenvalue of a period
moves with a alone, so its power series in z needs only the transforms of x^n times each law.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import TIE, Complexes, Floats, Ints
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.clocks.double_transform.earned import MOST_TERMS, TOO_ROUGH, other_form
from sojourn.engine.clocks.double_transform.killing import BY_B, Killing
from sojourn.engine.clocks.double_transform.periods import period_objections, periods_of
from sojourn.engine.clocks.double_transform.roughness import highest_frequency, spacing_of
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.distributions.panels import RULE, Panels, fit, nodes_between
from sojourn.engine.markov.completion.deadline import ByDeadline
from sojourn.engine.markov.completion.work import Roles, completion_objections
from sojourn.engine.numerics.double_inversion import rounding_of
from sojourn.engine.numerics.inversion import SPREAD, invert
from sojourn.engine.numerics.moments import variance_of
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.method import TIME_HOMOGENEOUS, OneAtATime, finite_answer, in_blocks
from sojourn.engine.protocol.question import Answer, Quantity, Question
from sojourn.engine.semimarkov.delay import delay_of

HIGHEST_ORDER = 6
# An error above this share is one that simulation would better.
_SIMULATED = 1e-3


class CompletionByDeadline(ByDeadline):
    def objections(self, process: Process, question: Question) -> list[str]:
        if question.quantity is not Quantity.COMPLETION:
            return other_form(process)
        return super().objections(process, question)


class CompletionMoments(OneAtATime):
    name = "laplace"
    classes = TIME_HOMOGENEOUS

    def objections(self, process: Process, question: Question) -> list[str]:
        if question.quantity is not Quantity.COMPLETION:
            return other_form(process)
        reasons = completion_objections(process, question, levels=False)
        if Roles.of(process, question).may_die:
            reasons.append("its double transform needs work that can always go on")
        if question.highest_order > HIGHEST_ORDER:
            reasons.append(f"its double transform gives moments up to order {HIGHEST_ORDER}")
        return reasons + period_objections(process.graph, question.impulse)

    def cost(self, process: Process, question: Question) -> Floats:
        each = 2e-3 * process.graph.states * question.highest_order**2
        return np.full(process.points, 0.05 + each * question.shape[0])

    def solve_one(self, process: Process, question: Question) -> Answer:
        return finite_answer(self.name, *in_blocks(_at_point, process, question), TOO_ROUGH)


def _at_point(process: Process, question: Question) -> tuple[Floats, Floats]:
    chain = periods_of(process, question.impulse)
    killing = Killing(chain, tuple((1.0, float(question.reward[at, 0])) for at in chain.origin))
    for period in chain.periods:
        # Where nothing damps it, the tail beyond the last panel still counts in a moment.
        heavy = period.law is not None and period.law.tail_index() < question.highest_order + 0.5
        if heavy and any(not killing.rates[member][1] for member in period.members):
            raise UnsolvedError("a heavy tail makes this moment infinite, or too slow to converge")
    works, accuracy = question.times[:, 0], question.accuracy
    if question.statistic is Statistic.VARIANCE:
        finest = Accuracy(1e-13, 0.0)
        found = [
            variance_of(*_moment(killing, works, 1, finest), *_moment(killing, works, 2, finest))
        ]
    else:
        found = [_moment(killing, works, int(order), accuracy) for order in question.orders]
    values, errors = np.array(found).transpose(1, 2, 0)[..., None]
    useful = errors <= np.maximum(_SIMULATED * values, accuracy.allowed(values))
    return np.where(useful, values, np.nan), errors


def _moment(
    killing: Killing, works: Floats, order: int, accuracy: Accuracy
) -> tuple[Floats, Floats]:
    values, errors = np.full(len(works), float(order == 0)), np.zeros(len(works))
    if not order or not (some := works > 0).any():
        return values, errors
    works, z = works[some], _Series([0.0, -1.0, *[0.0] * (order - 1)])
    if not any(down for _, down in killing.rates) and (step := spacing_of(killing.chain.impulses)):
        works = step * (np.ceil(works / step * (1 - TIE)) - 0.5)  # midway between two jumps
    transforms = functools.partial(_series_transforms, order)

    def moment(b: Complexes) -> Complexes:
        series = killing.chance(BY_B, np.zeros(1, complex), b, transforms, z)
        return math.factorial(order) * series.terms[order] + 0 * b

    def transform(s: Complexes, cells: Ints) -> tuple[Complexes, Floats]:
        found = moment(s)
        return found / s, rounding_of(lambda by: moment(by * s), found) / np.abs(s)

    highest = [highest_frequency(killing, (0.0, 1.0), 1e100, work) for work in works.tolist()]
    values[some], errors[some] = invert(
        transform,
        works,
        replace(accuracy, atol=0.0),
        # The moment rises with the work, so its transform on the real axis bounds the aliases.
        size=math.e * np.abs(moment((1 / ((2 * SPREAD + 1) * works)).astype(np.complex128))),
        least_terms=np.array(highest) * SPREAD * works / math.pi,
        most_terms=MOST_TERMS,
    )
    inputs = 4 * order * len(killing.rates) * (killing.chain.error + 1e-12)
    return values, errors + inputs * np.abs(values)


@dataclass(frozen=True, eq=False)
class _Series:
    """A truncated power series whose terms are arrays."""

    terms: list[Any]
    __array_ufunc__ = None

    def __add__(self, other: Any) -> "_Series":
        if not isinstance(other, _Series):
            return _Series([self.terms[0] + other, *self.terms[1:]])
        return _Series([one + two for one, two in zip(self.terms, other.terms, strict=True)])

    def __mul__(self, other: Any) -> "_Series":
        if not isinstance(other, _Series):
            return _Series([term * other for term in self.terms])
        one, two, orders = self.terms, other.terms, range(len(self.terms))
        return _Series([sum(one[k] * two[n - k] for k in range(n + 1)) for n in orders])

    def __rtruediv__(self, top: float) -> "_Series":
        found = [top / self.terms[0]]
        for n in range(1, len(self.terms)):
            found.append(-sum(found[k] * self.terms[n - k] for k in range(n)) / self.terms[0])
        return _Series(found)

    __radd__, __rmul__ = __add__, __mul__


def _series_transforms(order: int, law: Distribution | None, s: Complexes) -> tuple[Any, Any]:
    """Those of the law and of its tail at s - z."""
    if law is None:
        return _Series([0.0] * (order + 1)), _Series([s ** -(n + 1) for n in range(order + 1)])
    values, masses = law.atom_table
    atoms = np.exp(-s[..., None] * values) * masses
    ended, lasting = [], []
    for n in range(order + 1):
        density, tail = _weighted(law, n)
        ended.append(density.transforms(s)[0] + atoms @ values**n / math.factorial(n))
        lasting.append(tail.transforms(s)[0])
    return _Series(ended), _Series(lasting)


@functools.lru_cache(maxsize=256)
def _weighted(law: Distribution, power: int) -> tuple[Panels, Panels]:
    """The density and the tail, times x^power / power!."""

    def weighted(panels: Panels) -> Panels:
        nodes = nodes_between(panels.edges[:-1], panels.edges[1:])
        values = panels.coefficients @ RULE.to_values.T
        for n in range(1, power + 1):
            values = values * nodes / n
        return Panels(panels.edges, fit(values))

    if (delay := delay_of(law)) is None:
        return Panels.empty(), Panels.empty()
    tail = Panels(delay.survival.edges, delay.survival.coefficients * delay.positive)
    return weighted(law.panels), weighted(tail)
