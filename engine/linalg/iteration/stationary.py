"""The stationary distribution of an irreducible chain, with a proven bound on each entry.

Fix the entry of one state, the root, and let A be -Q without the root's row and column. A is a
nonsingular M-matrix, so its inverse is non-negative. If y A >= |x Q| in every state but the root,
then x is within y of the stationary measure that agrees with it at the root. Nothing else about x
or y matters to the proof: both are found by iteration, and the inequality is checked in
double-double arithmetic with its rounding.
"""

from collections.abc import Callable

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.linalg.iteration.balance import LEAST_FLOW, Balance
from sojourn.engine.linalg.iteration.minimal_residual import minimise_residual
from sojourn.engine.linalg.iteration.multilevel import improve, preconditioner

_MOST_ROUNDS = 40
_MOST_SETBACKS = 6
_MOST_CYCLES = 100
_KRYLOV_NUMBERS = 40_000_000
_ROUGH = 1e-3
_FINEST = 1e-24


class NotConvergedError(UnsolvedError):
    def __str__(self) -> str:
        return "the iteration did not converge"


def certified_stationary(
    balance: Balance, rtol: float, floor: float, reference: int | None = None
) -> tuple[Floats, Floats]:
    """A multiple of the stationary distribution, and a bound on the error of each entry.

    It aims at the relative error `rtol` in each state whose flow is above `floor` times the mean
    flow, or times that of the `reference` state if that is less.
    """
    with np.errstate(all="ignore"):
        search = _Search(balance, floor, reference)
        search.settle(rtol)
        root, cover, covered = search.cover()
        search.polish(rtol / float((cover * balance.out / search.scale()).max()), covered)
        imbalance, rounding = balance.apply_exactly(search.high, search.low)
        ratios = (np.abs(imbalance) + rounding) / covered
        errors = np.delete(ratios, root).max() * cover + np.abs(search.low)
    if not np.isfinite(errors).all():
        raise NotConvergedError
    return search.high, errors * (1 + 16 * ROUNDOFF)


class _Search:
    """Rounds of a Krylov method on exact residuals, for x = high + low and then for y.

    Relaxation alone preconditions them while that goes well, and multilevel aggregation after.
    """

    def __init__(self, balance: Balance, floor: float, reference: int | None) -> None:
        self._balance, self._floor, self._reference = balance, floor, reference
        self._steps = min(max(_KRYLOV_NUMBERS // (2 * balance.states), 5), 12)
        self._multilevel: Callable[[Floats], Floats] | None = None
        # Rare states settle much sooner from below than from above.
        self.high, self.low, push = np.zeros((3, balance.states))
        push[0] = 1.0
        balance.relax(self.high, push)
        for _ in range(3):
            self.high = balance.smoothed(self.high)

    def scale(self) -> Floats:
        """The greater of each state's flows in and out, plus the floor."""
        flow = self.high * self._balance.out - np.minimum(self._balance.apply(self.high), 0.0)
        return flow + self._least(flow)

    def settle(self, rtol: float) -> None:
        """Make the imbalance as small as `rtol` is likely to need, or as small as it goes."""
        balance, progress = self._balance, _Progress()
        while progress.may_continue:
            imbalance, scale = balance.apply_exactly(self.high, self.low)[0], self.scale()
            # An imbalance counts once for each step of a return to the root.
            aim = max(rtol * scale.max() / scale.sum() / 10, _FINEST)
            worst = float(np.abs(imbalance / scale).max())
            if not worst > aim:
                return
            if self._is_slow(progress, worst) and (worst > _ROUGH or not self._multilevel):
                afresh = worst > _ROUGH and not self._multilevel
                self._restart(self._aggregate(1 / balance.out if afresh else self.high))
                progress.forget()
                continue
            self._correct(imbalance, scale, aim / worst)
            if worst > _ROUGH:
                self._restart(balance.smoothed(self.high))

    def cover(self) -> tuple[int, Floats, Floats]:
        """A root, a y that is 0 there, and a positive lower bound on y A in every other state.

        It solves y A = scale, until a quarter of that is certain.
        """
        balance, scale, progress = self._balance, self.scale(), _Progress()
        root = int((self.high * balance.out).argmax())
        right = scale.copy()
        right[root] -= scale.sum()
        high, low = np.zeros((2, balance.states))
        # The floor drains along the chain's drift, which plain relaxation follows best.
        for _ in range(0 if self._multilevel else _MOST_ROUNDS):
            checkpoint()
            for _ in range(4):
                balance.relax(high, right)
            if (right - balance.apply(high) < 0.7 * scale).all():
                break
        high -= high[root] / self.high[root] * self.high
        while progress.may_continue:
            high[root] = low[root] = 0.0
            image, rounding = balance.apply_exactly(high, low)
            covered = image * (1 - 4 * ROUNDOFF) - rounding
            covered[root] = scale[root]
            if (covered > 0.25 * scale).all():
                return root, high * (1 + 4 * ROUNDOFF), covered
            worst = float(np.abs((right - image) / scale).max())
            progress.stalls(worst, 0.5)
            if not self._multilevel:
                self._aggregate(self.high)
            normalizer = np.zeros(balance.states)
            normalizer[root] = 1.0
            size = scale / balance.out + np.abs(high)
            high, low = _add(high, low, self._round(right - image, size, normalizer, 0.01 / worst))
        raise NotConvergedError

    def polish(self, aim: float, scale: Floats) -> None:
        """Bring each imbalance below `aim` times `scale`, or as near as it goes."""
        aim, progress = max(aim, _FINEST), _Progress()
        while progress.may_continue:
            imbalance = self._balance.apply_exactly(self.high, self.low)[0]
            worst = float(np.abs(imbalance / scale).max())
            if not worst > aim:
                return
            if self._is_slow(progress, worst) and not self._multilevel:
                self._aggregate(self.high)
            self._correct(imbalance, scale, aim / worst)

    def _is_slow(self, progress: "_Progress", worst: float) -> bool:
        return progress.stalls(worst, (0.95 if self._multilevel else 0.8) ** self._steps)

    def _correct(self, imbalance: Floats, scale: Floats, enough: float) -> None:
        # Holding the total flow fixed keeps the least residual from being that of x = 0.
        out = self._balance.out
        change = self._round(-imbalance, scale / out, out, enough / 10)
        self.high, self.low = _add(self.high, self.low, change)
        self.low[self.high <= 0] = 0.0
        np.maximum(self.high, 0.0, out=self.high)

    def _round(self, right: Floats, size: Floats, normalizer: Floats, enough: float) -> Floats:
        """A rough solution of z A = right with z . normalizer = 0, each entry weighed by `size`.

        The preconditioner comes last, so what is minimised is near the error itself: the residual
        hardly shows how mass is shared among weakly coupled parts.
        """
        balance, unit = self._balance, self.high @ normalizer

        def precondition(residual: Floats) -> Floats:
            if self._multilevel:
                z = self._multilevel(residual)
            else:
                z = np.zeros_like(residual)
                for _ in range(2):
                    balance.relax(z, residual)
            z -= z @ normalizer / unit * self.high
            return z

        first = precondition(right)
        return minimise_residual(
            lambda z: precondition(balance.apply(z)),
            first,
            size + np.abs(first),
            self._steps,
            max(enough, 1e-10),
        )

    def _aggregate(self, mass: Floats) -> Floats:
        """Improve `mass` until its shape holds still, and build the levels on it."""
        balance = self._balance
        self._multilevel = None
        mass = balance.smoothed(mass)
        for _ in range(_MOST_CYCLES):
            before, mass = mass, improve(balance, mass)
            floor = (1e-3 * self._least(mass * balance.out) + 1e10 * LEAST_FLOW) / balance.out
            if not np.abs(np.log((mass + floor) / (before + floor))).max() > 0.1:
                break
        self._multilevel = preconditioner(balance, mass)
        return mass

    def _restart(self, mass: Floats) -> None:
        self.high, self.low = mass, np.zeros_like(mass)

    def _least(self, flow: Floats) -> float:
        unit = flow.mean() if self._reference is None else min(flow.mean(), flow[self._reference])
        return max(self._floor * unit, LEAST_FLOW)


class _Progress:
    """Counts the rounds, and those that gained too little."""

    def __init__(self) -> None:
        self._rounds = self._setbacks = 0
        self._last = np.inf

    @property
    def may_continue(self) -> bool:
        return self._rounds < _MOST_ROUNDS and self._setbacks < _MOST_SETBACKS

    def stalls(self, worst: float, expected: float) -> bool:
        stalled = not worst < expected * self._last
        self._rounds, self._setbacks = self._rounds + 1, self._setbacks + stalled
        self._last = worst
        return stalled

    def forget(self) -> None:
        self._last = np.inf


def _add(high: Floats, low: Floats, change: Floats) -> tuple[Floats, Floats]:
    change = change + low
    total = high + change
    from_change = total - high
    return total, (high - (total - from_change)) + (change - from_change)
