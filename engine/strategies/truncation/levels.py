"""One request at one point, put to ever larger truncations until each cell is accurate.

The truncations depend on the model alone, and a cell keeps the first value that is good enough,
so it does not depend on the times, the levels or the measures that are asked with it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.expression import Expr
from sojourn.engine.language.measure import quantity_of
from sojourn.engine.protocol.labels import ErrorKind, label_code
from sojourn.engine.protocol.question import Answer, Quantity
from sojourn.engine.statespace.cache import Slice
from sojourn.engine.statespace.truncated import Truncation
from sojourn.engine.strategies.exploring import solve_slice
from sojourn.engine.strategies.strategy import Reply, Request
from sojourn.engine.strategies.truncation.dropped import likely_effect, proven_effect
from sojourn.engine.strategies.truncation.restating import escape, is_probability, stopped_in

NAME = "truncation"
MOST_KEPT = 2**21
_SIZES = (64, 256, 1024, 4096, 16_384, *(2**bits for bits in range(15, 31)))
_SMALL_CHANCE, _USEFUL_CHANCE = 1e-3, 0.05
_HOPELESS_SIZE, _HOPELESS_FACTOR = 16_384, 10.0
_RIM_MARGIN = 4.0  # restarting thins the rim, and a tail may be long


def sizes_up_to(limit: int) -> Iterator[int]:
    smaller = [size for size in _SIZES if 2 * size <= limit]
    yield from dict.fromkeys((*(smaller or [max(limit // 2, 1)]), limit))


class Progress:
    """The best answer so far. The request is for the instance of the model with a sink."""

    def __init__(self, request: Request, sink: Expr, rim: Expr) -> None:
        self.request, self._sink, self._rim = request, sink, rim
        self._stopped = replace(request, measure=stopped_in(sink, request.measure), wanted=None)
        shape = request.arguments.shape
        self.best, self._before = Answer.empty(shape), Answer.empty(shape)
        self.open: Bools = np.ones(shape, np.bool_)
        if request.wanted is not None:
            self.open &= request.wanted
        self._lost: list[Floats] = []
        self.reason, self.fault, self.states = "limits.states leaves no room", "", 0

    def advance(self, truncation: Truncation) -> None:
        self.states = len(truncation.kept)
        long_run = quantity_of(self.request.measure) == Quantity.STEADY
        part = truncation.part(long_run, bool(self.request.measure.reward.impulses))
        try:
            with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
                found, chance = self._with_chance(part, truncation.dropped > 0)
                restarted = long_run and truncation.restarts
                self._take(*self._with_dropped(truncation, restarted, found, chance))
        except InputError as fault:
            self.fault = str(fault)
            self.open[:] = False

    def _with_chance(self, part: Slice, leaks: bool) -> tuple[Answer, Floats]:
        """The answer on the kept states, and for each cell a bound on the chance of the sink."""
        request, shape = self.request, self.open.shape
        if not leaks:
            return _solved(part, self._stopped)[0], np.zeros(shape)
        escaping = partial(escape, request, self._sink, self._rim)
        if quantity_of(request.measure) in (Quantity.TOTAL, Quantity.COMPLETION):
            (found,) = _solved(part, self._stopped)
            (chance,) = _solved(part, escaping(found.values))
        else:  # in one pass
            found, chance = _solved(part, self._stopped, escaping(np.zeros(shape)))
        found.failure = found.failure or chance.failure
        most = np.minimum(chance.values + chance.errors, 1.0)
        most = most.reshape(shape) if most.size == self.open.size else most
        return found, np.broadcast_to(most, shape)

    def _with_dropped(
        self, truncation: Truncation, restarted: bool, found: Answer, chance: Floats
    ) -> tuple[Answer, Bools]:
        """The answer with all its error, and the cells that more states would not improve."""
        request, values, count = self.request, found.values, len(truncation.kept)
        chance = chance * (_RIM_MARGIN if restarted else 1.0)
        exact = (chance == 0) & (not restarted)
        effect = proven_effect(request, truncation.surveyor.layout)
        width = effect.high - effect.low
        proven = exact | (np.isfinite(width) & (not restarted))
        shift = np.where(proven & ~exact, chance * (effect.low + effect.high) / 2, 0.0)
        lost = np.where(exact, 0.0, chance * width / 2)
        usable = chance < (1.0 if request.measure.method == NAME else _USEFUL_CHANCE)
        self.reason = f"{count:,} states leave out too much of the probability"
        if not proven.all():
            before, self._before = self._before, found
            bounded = np.isfinite(width)
            if not bounded.all():
                width = np.where(bounded, width, likely_effect(request, truncation, values))
            change = np.where(values == before.values, 0.0, np.abs(values - before.values))
            guess = np.where(np.isinf(values), 0.0, chance * width) + 2 * change
            lost = np.where(proven, lost, guess)
            small = request.measure.accuracy.allowed(values) + np.abs(values) / 10
            settled = (chance < _SMALL_CHANCE) & (bounded | (guess <= small)) & np.isfinite(guess)
            self.reason = f"the value has not settled on {count:,} states"
            if truncation.surveyor.layout.open:
                self.reason += "; the model may be unstable, or the value infinite"
            if settled.any() and restarted and truncation.trap:
                self.reason = f"the process may stay far from its start, as in ({truncation.trap})"
                settled[:] = False
            usable = np.where(proven, usable, settled)
        unanswered = np.isnan(values + chance)
        self.reason = found.failure if (unanswered & self.open).any() else self.reason
        values = np.where(usable & ~unanswered, values + shift, np.nan)
        values = np.clip(values, 0.0, 1.0) if is_probability(request.measure) else values
        rounding = np.where(shift == 0, 0.0, 2 * ROUNDOFF * np.abs(values))
        errors = found.errors + lost * (1 + 16 * ROUNDOFF) + rounding
        labels = np.where(
            proven & (found.kinds == ErrorKind.BOUND),
            label_code(NAME, ErrorKind.BOUND),
            label_code(NAME, ErrorKind.ESTIMATE),
        )
        wide = truncation.dropped > count >= _HOPELESS_SIZE
        hopeless = self._out_of_reach(count, lost, found.values) & wide
        final = unanswered | hopeless | (usable & (lost <= 8 * found.errors))
        return Answer(values, errors, labels.astype(np.int8)), final

    def _out_of_reach(self, count: int, lost: Floats, values: Floats) -> Bools:
        """At the better of its last two paces, the error would still be far too large at the cap.

        In a model whose states branch widely the last doublings take minutes, and gain little.
        """
        self._lost = [*self._lost[-2:], lost]
        pace = np.fmax.reduce([old / new for old, new in pairwise(self._lost)] or [lost])
        at_cap = lost / np.fmax(pace, 2.0) ** np.log2(MOST_KEPT / count)
        return at_cap > _HOPELESS_FACTOR * self.request.measure.accuracy.allowed(values)

    def _take(self, found: Answer, final: Bools) -> None:
        better = self.open & ~np.isnan(found.values)
        self.best = found.where(better, self.best)
        met = self.request.measure.accuracy.met(self.best.values, self.best.errors)
        self.open &= ~(met | final)


def _solved(part: Slice, *requests: Request) -> list[Answer]:
    replies = [Reply(request) for request in requests]
    solve_slice(part, requests, replies)
    if faults := [message for reply in replies for message in reply.faults.messages]:
        raise InputError("", faults[0])
    return [replace(reply.answer, failure="".join(reply.reasons.messages)) for reply in replies]
