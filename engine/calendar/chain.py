"""The states and transitions of a model with a calendar, and their numbers at given times."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.errors import InputError, UnsolvedError
from sojourn.engine.base.terms import Accuracy, Statistic, Timing
from sojourn.engine.calendar.breaks import at_now
from sojourn.engine.calendar.enclosure import enclosure
from sojourn.engine.calendar.refusal import RefusedError
from sojourn.engine.calendar.skeleton import Skeleton
from sojourn.engine.calendar.timetable import NONE, Timetable
from sojourn.engine.language.bytecode import Numbers
from sojourn.engine.language.expression import NOW, Expr, parameters_in
from sojourn.engine.language.model import Reward
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.process import Process
from sojourn.engine.process.stopping import stopped
from sojourn.engine.process.structure import flags
from sojourn.engine.protocol.question import Quantity, Question, at_points
from sojourn.engine.statespace.cache import Slice, numbers_at
from sojourn.engine.statespace.state_layout import SUM_TOLERANCE, UNDEFINED_REMEDY
from sojourn.engine.transforms.bypass import bypass
from sojourn.engine.transforms.immediate import refuse_timeless_traps, tangible


@dataclass(frozen=True)
class Reading:
    """When numbers are wanted. Arrays are [lane]."""

    points: Ints
    times: Floats
    used: Bools
    """The other lanes are padding, and nothing in them is a fault."""
    event: Ints | int = NONE
    """The scheduled event that fires then; else the rates are meant."""


@dataclass(frozen=True)
class Moves:
    """The last axis runs over the lanes."""

    weight: Floats
    """[kind] a rate, or for a scheduled event a probability."""
    signed: Floats
    absolute: Floats
    """[order - 1, kind] the moments of its impulse, and those of the sum of the magnitudes."""


class Chain:
    """States where time passes. One more, the last, takes the updates that are out of range.

    The points of `part` agree on `ends`, where the chain stops, and on `sides`: an entry is a step
    from a state where that is negative to one where it is positive.
    """

    def __init__(
        self,
        skeleton: Skeleton,
        part: Slice,
        timetable: Timetable,
        scheduled: Sequence[int],
        key: str,
        ends: Bools | None = None,
        sides: Floats | None = None,
    ) -> None:
        self.timetable, self._skeleton, self._part, self._key = timetable, skeleton, part, key
        self._process = part.process
        states: Ints = np.arange(part.process.graph.states)
        self._kinds: Ints = np.arange(len(part.process.weight))
        if ends is not None:
            self._process, states, self._kinds = stopped(part.process, ends)
        graph = self._graph = self._process.graph
        events = len(graph.events)
        self._dated = flags(events, np.array(list(skeleton.weights.impulses), int))[
            graph.kind_event
        ]
        slots = [scheduled.index(old) if old in scheduled else NONE for old in skeleton.origin]
        slot_of_event = np.array(slots + [NONE] * (events - len(slots)), int)
        self._slot = slot_of_event[graph.kind_event]
        self._immediate = graph.kind_timing == Timing.IMMEDIATE
        self._first: Ints = np.arange(len(self._kinds))
        earns = flags(events, np.array(list(skeleton.impulses.impulses), int))[graph.kind_event]
        if graph.vanishing.any():
            refuse_timeless_traps(graph)
            way = bypass(graph, graph.vanishing, share_kinds=True)
            earns = earns[way.first_kind] | earns[self._immediate].any()
            graph, states, self._first = way.graph, states[way.states], way.first_kind
        self.states = states
        """[state] its number in the state space."""
        self.ended = np.zeros(len(states), np.bool_) if ends is None else ends[states]
        self.source, self.target, self.kind = graph.sources(), graph.target, graph.kind
        self.starts, self.state_name = graph.initial_states, graph.state_name
        self._split: Ints | slice = slice(None)
        self._entry = None
        if sides is not None:
            enters = (sides[states] < 0)[self.source] & (sides[states] > 0)[self.target]
            halves, self.kind = np.unique(2 * self.kind + enters, return_inverse=True)
            self._split, self._entry = halves // 2, halves % 2
            earns = halves % 2 == 1
        self.earns: Bools = earns
        """[kind] it may have an impulse."""
        kind_event = graph.kind_event[self._split]
        self.slot: Ints = slot_of_event[kind_event]
        """[kind] its scheduled event, if any."""
        self._unfit = flags(events, np.array(list(skeleton.unfit), int))[kind_event][self.kind]
        self._event = kind_event[self.kind]
        self.size = len(states) + int(self._unfit.any())
        self.target = np.where(self._unfit, len(states), self.target)
        # Routes and their impulses are worked out in wide numbers, and rounded a few times.
        self.error = gamma(16) if self._graph.vanishing.any() else gamma(2)
        """Relative, of each weight and each absolute moment."""

    def refuse_overflow(self, points: Ints, vectors: Floats | Bools) -> None:
        """`vectors` is [lane, entry], with the states first."""
        wrong = vectors[:, len(self.states) : self.size].any(axis=1)
        if not wrong.any():
            return
        events = self._skeleton.dynamics.model.events
        keys = dict.fromkeys(events[at].key for at in np.unique(self._event[self._unfit]))
        fault = InputError(
            " or ".join(keys),
            "it sets a variable to a value outside its range",
            "Guard the event so that it cannot happen there, or widen the range.",
        )
        raise RefusedError(points[wrong], fault, final=True)

    def _numbers(self, when: Reading) -> Numbers:
        return {**numbers_at(self._part.numbers, when.points), NOW.value: when.times}

    def _padded(self, table: Floats) -> Floats:
        table = np.where(self.ended[:, None], 0.0, table[self.states])
        return np.pad(table, ((0, self.size - len(table)), (0, 0)))

    def rewards(self, rate: Expr, when: Reading) -> Floats:
        """[state, lane or 1] 0 where the chain has ended."""
        table = self._padded(self._part.space.values(at_now(rate), self._numbers(when)))
        key, problem = f"{self._key}.reward", "it is not a finite number"
        self._refuse(~np.isfinite(table) & when.used, when, lambda state: (key, problem, state))
        return table

    def may_be_negative(self, rate: Expr, impulses: dict[int, Expr]) -> Bools:
        """[point] some reward or impulse, at some time."""
        space, numbers = self._part.space, self._part.numbers
        found = (self._padded(space.values(enclosure(rate)[0], numbers)) < 0).any(axis=0)
        origin = enumerate(self._skeleton.origin)
        least = {new: enclosure(impulses[old])[0] for new, old in origin if old in impulses}
        found = found | (space.impulses(Reward(impulses=least), numbers) < 0).any(axis=0)
        return np.broadcast_to(found, self._process.points)

    def initial(self, points: Ints, order: int) -> Moves:
        """The chance of starting in each state, and the moments of what is earned before that."""
        when = Reading(points, np.zeros(len(points)), np.ones(len(points), np.bool_), NONE - 1)
        weight = np.zeros((self.size, len(points)))
        moments = np.zeros((2, order, *weight.shape))
        if self._graph.vanishing.any():
            start = self._bypassed(*self._explored(when), when.points, order)[1]
            weight[self.starts], moments[:, :, self.starts] = start[0], start[1]
        else:
            weight[self.starts] = self._process.initial[:, points]
        return Moves(weight, *moments)

    def moves(self, when: Reading, order: int) -> Moves:
        weight, impulse = self._explored(when)
        if not self._graph.vanishing.any():
            signed = impulse ** np.arange(1, order + 1)[:, None, None]
            moments = np.array([signed, np.abs(signed)])
        elif self._routes_change:
            chance, moments = self._bypassed(weight, impulse, when.points, order)[0]
            weight = chance * weight[self._first]
        else:
            points, first, lane = np.unique(when.points, return_index=True, return_inverse=True)
            found = self._bypassed(weight[:, first], at_points(impulse, first), points, order)[0]
            weight, moments = found[0][:, lane] * weight[self._first], found[1][..., lane]
        if self._entry is not None:
            moments = np.broadcast_to(self._entry[:, None] * 1.0, (2, order, len(self._entry), 1))
        return Moves(weight[self._split], *moments)

    @cached_property
    def _routes_change(self) -> bool:
        earned = parameters_in(self._skeleton.impulses.impulses.values())
        return bool((self._dated & self._immediate).any()) or NOW.value in earned

    def _explored(self, when: Reading) -> tuple[Floats, Floats]:
        """Weights [kind, lane] and impulses [kind, lane or 1] before any state is bypassed."""
        space, skeleton, numbers = self._part.space, self._skeleton, self._numbers(when)
        weight = self._process.weight.take(when.points, axis=1)
        own, totals, impulse = (
            space.impulses(table, numbers)[self._kinds]
            for table in (skeleton.weights, skeleton.totals, skeleton.impulses)
        )
        dated = np.flatnonzero(self._dated)
        meant = (self._slot[dated, None] == when.event) | self._immediate[dated, None]
        meant, own = meant & when.used, own[dated]
        has_total = np.isin(self._graph.kind_event[dated], list(skeleton.totals.impulses))
        uneven = has_total[:, None] & (own != 0) & (np.abs(totals[dated] - 1) > SUM_TOLERANCE)
        for wrong, problem in (
            (~np.isfinite(own), "is not a finite number"),
            (own < 0, "is negative"),
            (uneven, ""),
        ):
            self._refuse(wrong & meant, when, self._of_kind(dated, problem))
        weight[dated] = np.where(meant, own, self._immediate[dated, None])
        if skeleton.impulses.impulses and not np.isfinite(impulse).all():
            wrong = ~np.isfinite(impulse) & (weight > 0) & when.used
            key, problem = f"{self._key}.reward", "an impulse is not a finite number"
            self._refuse(wrong, when, lambda _: (key, problem, None))
            impulse = np.where(np.isfinite(impulse), impulse, 0.0)
        return weight, impulse

    def _of_kind(self, kinds: Ints, problem: str) -> Callable[[int], tuple[str, str, str]]:
        def fault(row: int) -> tuple[str, str, str]:
            graph, kind = self._graph, kinds[row]
            event = self._skeleton.dynamics.model.events[graph.kind_event[kind]]
            state = graph.state_name(int(graph.sources()[np.argmax(graph.kind == kind)]))
            if not problem:
                return event.key, "the probabilities do not sum to 1", state
            branching = graph.kind_event[kind] in self._skeleton.totals.impulses
            what = "the rate or a probability" if branching else "the rate"
            return event.key, f"{what} {problem}", state

        return fault

    def _refuse(
        self, wrong: Bools, when: Reading, fault: Callable[[int], tuple[str, str, str | int | None]]
    ) -> None:
        """`wrong` is [row, lane]; `fault` gives a row's key, problem and state."""
        if not wrong.any():
            return
        lanes = np.flatnonzero(wrong.any(axis=0))

        def message(at: int) -> InputError:
            lane = lanes[at]
            key, problem, state = fault(int(wrong[:, lane].argmax()))
            time, remedy = float(when.times[lane]), "Correct it; max(0, x) is never negative."
            if "finite" in problem:
                remedy = UNDEFINED_REMEDY
                if uncovered := self.timetable.uncovered(int(when.points[lane]), time):
                    return uncovered
            elif "sum" in problem:
                remedy = "Correct them, or write the last as 1 minus the others."
            name = self.state_name(state) if isinstance(state, int) else state
            where = "" if name is None else f" in state ({name})"
            return InputError(key, f"{problem} at time {time:.6g}{where}", remedy)

        raise RefusedError(when.points[lanes], message, final=True)

    def _bypassed(
        self, weight: Floats, impulse: Floats, points: Ints, order: int
    ) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """For the kinds and for the initial states: chances, and moments [signed or not, order]."""
        weight = np.where(self._immediate[:, None], weight, 1.0)
        if (never := (weight == 0).any(axis=0)).any():
            reason = "a choice of an immediate event is impossible at some times only"
            raise RefusedError(points[never], reason, final=False)
        process = Process(self._graph, weight, self._process.initial[:, points])
        nothing = np.zeros((1, len(points)))
        question = Question(
            Quantity.ACCUMULATED,
            Statistic.MEAN,
            Accuracy(),
            np.zeros((self._graph.states, 1)),
            nothing,
            nothing[None],
        )
        found = tangible(process, replace(question, impulse=impulse if order else None))
        chain = found.process
        if not chain.weight_error + chain.initial_error + found.impulse_error <= gamma(14):
            raise UnsolvedError("the immediate events cannot be bypassed accurately")
        signed, absolute = (found.impulse_moments(order, side) for side in (False, True))
        on_kinds, at_start = (
            np.array([a[1:], b[1:]]) for a, b in zip(signed, absolute, strict=True)
        )
        return (chain.weight, on_kinds), (chain.initial, at_start)
