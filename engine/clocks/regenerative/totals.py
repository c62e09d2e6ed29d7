"""Moments of the reward earned until a process stops, and the chance that it is finite."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.clocks.regenerative.chain import Chain, Reading
from sojourn.engine.clocks.regenerative.equation import HEAVY_TAIL, Equation
from sojourn.engine.clocks.regenerative.heavy_tails import earns_without_end, settled, slowness
from sojourn.engine.clocks.regenerative.marks import marked
from sojourn.engine.clocks.regenerative.signed import GAIN, LOSS, allowance, net, split_signs
from sojourn.engine.clocks.regenerative.unfolding import unfolded
from sojourn.engine.numerics.moments import variance_of
from sojourn.engine.process.process import Process

HIGHEST_ORDER = 10
NEVER_FINITE = "the outcome is never finite, so given_finite has no meaning"
Pair = tuple[Floats, Floats]
"""Values and errors, over the starts."""


@dataclass(frozen=True, eq=False)
class Total:
    """A total reward at one point."""

    process: Process
    rate: Floats
    """[state]"""
    impulse: Floats
    """[kind]"""
    stranded: Bools
    """[state] a path that stays here for ever counts as infinite."""
    given_finite: bool = False
    begun: int = -1
    ages: tuple[Fraction, ...] = (Fraction(0),)

    def equation(self, order: int) -> Equation:
        unfolding = unfolded(self.process.graph, self.begun)
        rate, impulse = (split_signs(table[:, None]) for table in (self.rate, self.impulse))
        return Equation(unfolding, self.process, rate, impulse, order, self.ages)

    def absorption(self, chain: Chain) -> tuple[Bools, Bools]:
        """[node] it is in a closed class that ends at plus infinity; at minus infinity."""
        stranded = chain.closed & self.stranded[chain.layout.state]
        up, down = chain.earns(GAIN) | stranded, chain.earns(LOSS) & ~stranded
        if (up & down).any():
            raise UnsolvedError("the process can gain and lose for ever, so it has no total")
        return up, down


def chances(total: Total, accuracy: Accuracy) -> Pair:
    """[start, ending] the chances of minus infinity, of a finite total, and of plus infinity."""

    def read(chain: Chain) -> Reading:
        up, down = total.absorption(chain)
        return chain.ending(np.stack([down, ~(up | down), up], axis=1).astype(float))

    estimate = total.equation(0).solve(read, lambda values: accuracy.allowed(values) / 2)
    return estimate.values, estimate.errors


def moment(total: Total, order: int, accuracy: Accuracy) -> Pair:
    exact = np.zeros(len(total.ages))
    if order == 0:
        return exact + 1.0, exact
    equation = total.equation(order)
    chain = equation.chain()
    up, down = (bool(ending.any()) for ending in total.absorption(chain))
    escapes = up or down
    if total.given_finite and escapes:
        finite = chain.closed & ~np.logical_or(*total.absorption(chain))
        if not finite.any():
            raise UnsolvedError(NEVER_FINITE)
        may_end_finite = chain.reaching(finite)
        if any(earns_without_end(equation, chain, may_end_finite, sign) for sign in (GAIN, LOSS)):
            raise UnsolvedError(HEAVY_TAIL)
        up = down = False
    elif total.begun < 0:
        up = up or earns_without_end(equation, chain, chain.live, GAIN)
        down = down or earns_without_end(equation, chain, chain.live, LOSS)
        if not (up or down or total.given_finite):
            equation.possibilities.check_reached(chain)
    if up and down and order % 2:
        raise UnsolvedError("the total can be infinite with either sign, so it has no mean")
    if up or down:
        return exact + (-np.inf if down and order % 2 else np.inf), exact
    if order == 1 and not escapes:
        columns = np.array([GAIN, LOSS])
        estimate = equation.solve(lambda chain: chain.total(columns), allowance(accuracy))
        values, errors = net(settled(equation, estimate))
        return values[:, 0], errors[:, 0]
    return _by_marks(total, order, accuracy)


def variance(total: Total, accuracy: Accuracy) -> Pair:
    """The second moment less the squared mean, each taken as finely as their difference needs."""
    rtol = accuracy.rtol / 16
    for _ in range(2):
        square, square_error = moment(total, 2, Accuracy(rtol, 0.0))
        if np.isinf(square).any():
            return square, square_error
        mean, mean_error = moment(total, 1, Accuracy(rtol, rtol * math.sqrt(square.min())))
        found = variance_of(mean, mean_error, square, square_error)
        if accuracy.met(*found).all():
            break
        rtol = float((accuracy.allowed(found[0]) / square).min()) / 4
    return found


def _by_marks(total: Total, order: int, accuracy: Accuracy) -> Pair:
    """E[Y^order], given that Y is finite."""
    sizes = np.abs(np.append(total.rate, total.impulse))
    if not sizes.any():
        return np.zeros(len(total.ages)), np.zeros(len(total.ages))
    scale = float(sizes.max())
    if order > 1:
        unsigned = replace(total, rate=np.abs(total.rate), impulse=np.abs(total.impulse))
        scale = float(np.add(*moment(unsigned, 1, Accuracy(1e-2, 0.0))).max())
        if scale < 1e-200:
            return np.zeros(len(total.ages)), np.full(len(total.ages), scale)
    digits = min(60, 180 // order)
    intensity = 10.0**-digits / scale
    layers = marked(total.process, intensity * total.rate, intensity * total.impulse, order)
    counted = replace(
        total,
        process=layers.process,
        rate=total.rate[layers.origin],
        impulse=np.append(total.impulse, 0.0)[layers.kind_origin],
        stranded=total.stranded[layers.origin],
    )
    count, odd = layers.gains + layers.losses, layers.losses % 2 == 1
    enough = count == order
    prizes = np.stack([enough & ~odd, enough & odd, count == 0, count > order], axis=1)

    def read(chain: Chain) -> Reading:
        finite = ~np.logical_or(*counted.absorption(chain))
        return chain.ending(prizes[chain.layout.state] * 1.0 * finite[:, None])

    unit = math.factorial(order) * np.float64(scale * 10.0**digits) ** order

    def allow(values: Floats) -> Floats:
        finite = values[:, 2]
        share = accuracy.allowed(unit * (values[:, 0] - values[:, 1]) / finite) * finite / unit / 4
        return np.stack([share, share, accuracy.rtol / 4 * finite, np.inf + finite], axis=1)

    equation = counted.equation(order)
    estimate = settled(equation, equation.solve(read, allow))
    (even, uneven, finite, more), errors = estimate.values.T, estimate.errors.T
    # A path loses the share e Y of its weight to further marks, and shows up under "more".
    bias = 2 * (order + 1) * slowness(equation) * (more + errors[3])
    if not np.isfinite(unit) or (bias > 1e-3 * (even + uneven) + 1e-270).any():
        raise UnsolvedError("this moment is infinite, or out of the range of doubles")
    values = unit * (even - uneven) / finite
    spread = unit * (errors[0] + errors[1] + bias) + np.abs(values) * errors[2]
    return values, spread / np.maximum(finite - errors[2], 0.0)
