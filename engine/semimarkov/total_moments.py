"""Moments of the total reward, from the moments of the stays alone.

What a step earns is taken as a random impulse of the embedded chain, for `arrival_moments`. The
arithmetic is exact to 30 digits, so the error is that of the inputs. A relative change d in the
probabilities moves each solve by at most 2 d times the number of states (the Markov chain tree
theorem).
"""

from operator import methodcaller

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.terms import Statistic
from sojourn.engine.linalg.occupancy import occupancy
from sojourn.engine.numerics.moments import moments_of_sum
from sojourn.engine.numerics.wide import Difference, Wide
from sojourn.engine.process.structure import flags, reaching
from sojourn.engine.protocol.labels import METHOD_CODES
from sojourn.engine.protocol.question import Answer, Question
from sojourn.engine.semimarkov.embedding import Embedded
from sojourn.engine.semimarkov.stay_moments import precision
from sojourn.engine.transforms.absorption import Absorption, Ending
from sojourn.engine.transforms.arrival_moments import finite_moments
from sojourn.engine.transforms.long_run import start_error

_BOTH_SIGNS = "the total is infinite or heavy-tailed with either sign, so this moment is undefined"
_TOO_LARGE = "a moment of a delay is beyond the range of doubles"


def total_moments(embedded: Embedded, question: Question) -> Answer:
    ends, orders = embedded.endings(question), question.orders
    counted = _counted_steps(embedded, ends)
    rising, falling = _divergence(embedded, question, ends, counted, orders)
    divergent = rising | falling
    values, errors = np.zeros((2, *divergent.shape))
    known = precision(embedded, int(orders.max()))
    if not divergent.all():
        values, errors = _finite_moments(embedded, question, ends, counted, known.error)
    lost = ~np.isfinite(errors) & ~divergent
    even = orders[:, None] % 2 == 0
    infinite = np.where(even | ~falling, np.inf, np.where(rising, np.nan, -np.inf))
    values = np.where(divergent, infinite, np.where(lost, np.nan, values))
    errors = np.where(np.isnan(values), np.nan, np.where(divergent, 0.0, errors))
    proven = known.proven & (question.statistic is not Statistic.VARIANCE)
    codes = np.where(proven, METHOD_CODES["linear"], METHOD_CODES["quadrature"]).astype(np.int8)
    failure = _TOO_LARGE if lost.any() else _BOTH_SIGNS if np.isnan(values).any() else ""
    return Answer(values[None], errors[None], np.broadcast_to(codes, question.shape), failure)


def _counted_steps(embedded: Embedded, ends: Absorption) -> Bools:
    """[step] it lies on a path with a finite total."""
    graph = ends.graph
    finishing = reaching(graph, flags(graph.states, np.array([ends.state(Ending.FINITE)])))
    return flags(len(embedded.stay), graph.kind[finishing[graph.target]])


def _divergence(
    embedded: Embedded, question: Question, ends: Absorption, counted: Bools, orders: Ints
) -> tuple[Bools, Bools]:
    """[order, point] whether the positive and the negative part have an infinite moment."""
    rates = question.reward[embedded.chain.graph.sources(), 0]
    index = embedded.of_laws(lambda law: law.tail_index())
    rising, falling = (
        (orders[:, None] >= index[counted & (sign * rates > 0)].min(axis=0, initial=np.inf))
        | ((orders[:, None] > 0) & ends.possible(ending) & (not question.given_finite))
        for sign, ending in ((1, Ending.PLUS), (-1, Ending.MINUS))
    )
    return rising, falling


def _finite_moments(
    embedded: Embedded, question: Question, ends: Absorption, counted: Bools, input_error: Floats
) -> tuple[Floats, Floats]:
    chain, orders = embedded.chain, question.orders
    earned, spoilt = _step_moments(embedded, question, counted)
    moments = _arrivals(embedded, question, ends, earned)
    shape = (1, chain.points)
    per_solve = 2 * len(ends.live) * embedded.error + input_error + 2 * start_error(chain)

    def size(moment: Difference) -> Floats:
        return sum((side.part() for side in (moment.plus, moment.minus) if side), np.zeros(shape))

    with np.errstate(over="ignore", invalid="ignore"):
        if question.statistic is Statistic.VARIANCE:
            # A change of the means moves the standard deviation by no more than it moves X.
            values, errors = (moments[2] - moments[1] * moments[1]).floats(shape)
            values, shift = np.maximum(values, 0.0), 2 * per_solve * np.sqrt(size(moments[2]))
            errors = errors + 4 * per_solve * values + shift * (2 * np.sqrt(values) + shift)
        else:
            pairs = [moments[order].floats(shape) for order in orders]
            values, errors = (np.concatenate(column) for column in zip(*pairs, strict=True))
            sizes = np.concatenate([size(moments[order]) for order in orders])
            errors = errors + sizes * np.expm1(1.01 * (orders[:, None] + 2) * per_solve)
    return values, np.where(orders[:, None] >= spoilt, np.inf, errors)


def _step_moments(
    embedded: Embedded, question: Question, counted: Bools
) -> tuple[list[Difference], Floats]:
    """E[R^k] by step for each k; and by point the first order that doubles cannot hold."""
    points, steps, highest = embedded.chain.points, len(counted), question.highest_order
    rates = question.reward[embedded.chain.graph.sources()] * counted[:, None]
    earning = (rates[:, :1] != 0) & embedded.takes_time[:, None]
    spoilt = np.full(points, np.inf)

    def usable(table: Floats, order: int, least: float) -> Difference:
        held = (table >= least) & np.isfinite(table)
        np.minimum(spoilt, np.where((earning & ~held).any(axis=0), order, np.inf), out=spoilt)
        return Difference(Wide.of(np.where(earning & held, table, 0.0)))

    one = Difference(Wide.of(np.ones((steps, points))))
    rate = Difference.of(rates, points)
    by_rate = rate.powers(one, highest)
    for order in range(1, highest + 1):
        by_rate[order] *= usable(embedded.of_laws(methodcaller("moment", order)), order, 1e-290)
    if question.statistic is Statistic.VARIANCE:
        # Built from the mean, so that the square of the mean cancels exactly.
        spread = usable(embedded.of_laws(lambda law: law.variance()), 2, 0.0)
        by_rate[2] = by_rate[1] * by_rate[1] + rate * rate * spread
    if question.impulse is None:
        return by_rate, spoilt
    impulses = Difference.of(question.impulse, points).powers(one, highest)
    return moments_of_sum(by_rate, impulses), spoilt


def _arrivals(
    embedded: Embedded, question: Question, ends: Absorption, earned: list[Difference]
) -> list[Difference]:
    """E[X^n | X is finite] for each n."""
    weight = Wide.of(embedded.chain.weight)
    if not ends.possible(Ending.FINITE):
        return [Difference(Wide.of(np.ones((1, weight.points))))] * len(earned)
    occupation = occupancy(ends.graph, weight, question.accuracy).occupation
    weighted = [moment * Difference(weight) for moment in earned]
    return finite_moments(ends, occupation, embedded.chain, Difference(None), weighted)
