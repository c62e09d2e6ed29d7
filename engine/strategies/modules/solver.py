"""Putting questions about pieces to the other strategies, all pieces of one shape at once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.language.bytecode import Numbers
from sojourn.engine.language.expression import ONE, ZERO, Expr, parameters_in, reads_time
from sojourn.engine.language.measure import Measure, Setting, Subject
from sojourn.engine.language.model import Reward
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.process.outcome import Forecast
from sojourn.engine.protocol.labels import ErrorKind
from sojourn.engine.statespace.cache import numbers_at
from sojourn.engine.strategies.dispatch import describe_requests, solve_requests
from sojourn.engine.strategies.modules.draws import is_one_draw, mean_after_draw
from sojourn.engine.strategies.modules.lanes import Lanes, lanes_of
from sojourn.engine.strategies.modules.partition import Partition
from sojourn.engine.strategies.modules.pieces import Piece, Shape
from sojourn.engine.strategies.strategy import Request, SolveContext

_KEPT_RESULTS, _LARGEST_KEPT = 2048, 2048
_FEW_LANES = 256


class Query(NamedTuple):
    """A mean reward, or with `until` a `statistic` of a passage time, in a piece's own terms."""

    rate: Expr = ZERO
    impulses: tuple[tuple[int, Expr], ...] = ()
    entries: Expr | None = None
    origin: Expr = ONE
    until: Expr | None = None
    statistic: Statistic = Statistic.MEAN

    @property
    def reward(self) -> Reward:
        return Reward(self.rate, dict(self.impulses), self.entries, self.origin)


class Asks:
    """Queries about pieces. Their answers are rows, in the order given."""

    def __init__(self, asked: Sequence[tuple[Piece, tuple[Query, ...]]]) -> None:
        grouped: dict[tuple[Shape, tuple[Query, ...]], list[tuple[Piece, int]]] = {}
        self.rows = 0
        for piece, queries in asked:
            if queries:
                grouped.setdefault((piece.shape, queries), []).append((piece, self.rows))
                self.rows += len(queries)
        self.groups = [
            Group(shape, queries, [p for p, _ in own], np.array([row for _, row in own]))
            for (shape, queries), own in grouped.items()
        ]


class Group:
    def __init__(
        self, shape: Shape, queries: tuple[Query, ...], pieces: list[Piece], first_rows: Ints
    ) -> None:
        self.shape, self.queries, self.pieces = shape, queries, pieces
        self.rows = first_rows + np.arange(len(queries))[:, None]
        """[query, piece]"""
        exprs = [expr for query in queries for expr in (*query.reward.expressions(), query.until)]
        self.parameters = parameters_in(exprs)


class Solver:
    """For some points and one accuracy. It notes the weakest kind of error, and any failure."""

    def __init__(
        self, partition: Partition, request: Request, context: SolveContext, accuracy: Accuracy
    ) -> None:
        self._partition, self._context, self.accuracy = partition, context, accuracy
        self.request, self.points = request, np.arange(request.points)
        self.kinds = np.full(request.points, ErrorKind.BOUND, np.int8)
        self.failures = Faults(request.points)

    def at(self, points: Ints) -> "Solver":
        """For some of its points; what it notes is noted here."""
        view = Solver(self._partition, self.request.select(points), self._context, self.accuracy)
        view.points, view.kinds, view.failures = self.points[points], self.kinds, self.failures
        return view

    def over(self, periods: Floats) -> "Solver":
        """For one period [point] of the long run: its times count from the start of a period."""
        view, measure = self.at(np.arange(len(self.points))), self.request.measure
        view.request = replace(
            self.request, measure=replace(measure, steady_start=True), times=periods[None]
        )
        return view

    def within(self, accuracy: Accuracy) -> "Solver":
        view = self.at(np.arange(len(self.points)))
        view.accuracy = accuracy
        return view

    @property
    def numbers(self) -> Numbers:
        return self.request.numbers

    @property
    def is_periodic(self) -> bool:
        """It is `over` a period, in which a module with no calendar is in its long run."""
        return (
            self.request.measure.subject == Subject.STEADY_REWARD
            and self.request.times.any().item()
        )

    def estimated(self) -> None:
        self.kinds[self.points] = np.maximum(self.kinds[self.points], ErrorKind.ESTIMATE)

    def solve(self, asks: Asks, subject: Subject, horizons: Floats) -> Enclosure:
        """[row, horizon, point or 1] at times, or levels of a passage time, [horizon, point]."""
        parts = [
            self._solve_group(group, Subject.STEADY_REWARD, 0 * horizons[:1])
            if self.is_periodic and not group.shape.model.has_calendar
            else self._solve_group(group, subject, horizons)
            for group in asks.groups
        ]
        width = max((part.shape[-1] for part in parts), default=1)
        found = Enclosure(*np.empty((2, asks.rows, len(horizons), width)))
        for group, part in zip(asks.groups, parts, strict=True):
            found[group.rows] = part
        return found

    def forecasts(self, asks: Asks, subject: Subject, horizons: Floats) -> Iterator[Forecast]:
        """For each group, judged by its first query and lane."""
        for group in asks.groups:
            lanes = lanes_of(
                self._partition, group.pieces, self.numbers, horizons, group.parameters
            )
            requests = self.requests(group, subject, lanes, horizons, np.zeros(1, np.int64))
            found = describe_requests(requests[:1], self._context).forecasts[""]
            seconds = found.seconds * len(lanes) * len(requests)
            reason = found.reason if found.method else _located(group.pieces[0], found.reason)
            yield replace(found, reason=reason, seconds=seconds)

    def _solve_group(self, group: Group, subject: Subject, horizons: Floats) -> Enclosure:
        """[query, piece, horizon, point or 1]"""
        lanes = lanes_of(self._partition, group.pieces, self.numbers, horizons, group.parameters)
        table = np.empty((3, len(group.queries), len(horizons), len(lanes)))
        waiting = ~self._fill_in_draws(group, subject, lanes, table)
        keys = self._keys(group, subject, lanes, horizons) if waiting.all() else []
        solved, faults = group.shape.solved, Faults(len(lanes))
        for lane, key in enumerate(keys):
            if key in solved:
                table[..., lane], waiting[lane] = solved[key], False
        if len(fresh := np.flatnonzero(waiting)):
            requests = self.requests(group, subject, lanes, horizons, fresh)
            for row, reply in enumerate(solve_requests(requests, self._context)):
                found = np.array([reply.answer.values, reply.answer.errors, reply.answer.kinds])
                table[:, row][..., fresh] = found.reshape(3, -1, len(fresh))
                faults.absorb(reply.faults, fresh)
        for lane in np.flatnonzero(waiting & faults.clear).tolist() if keys else ():
            if len(solved) >= _KEPT_RESULTS:
                del solved[next(iter(solved))]
            solved[keys[lane]] = table[..., lane].copy()
        self._note(group, lanes, table[2].max(axis=(0, 1)), faults)
        values, errors = (np.moveaxis(own[:, :, lanes.of], 2, 1) for own in table[:2])
        return Enclosure(values, errors)

    def _fill_in_draws(self, group: Group, subject: Subject, lanes: Lanes, table: Floats) -> Bools:
        """[lane] those that need no solving, which would cost far more than joining them."""
        model = group.shape.model
        if (
            subject not in (Subject.INSTANT_REWARD, Subject.STEADY_REWARD)
            or self.request.measure.steady_start
            or not is_one_draw(model)
            or any(query != Query(query.rate) or reads_time(query.rate) for query in group.queries)
        ):
            return np.zeros(len(lanes), np.bool_)
        table[2] = ErrorKind.BOUND
        for row, query in enumerate(group.queries):
            mean = mean_after_draw(model, query.rate, lanes.numbers)
            table[0, row], table[1, row] = mean.values, mean.errors
        return np.isfinite(table[1]).all(axis=(0, 1))

    def _keys(self, group: Group, subject: Subject, lanes: Lanes, horizons: Floats) -> list[tuple]:
        """For each lane, unless they are too many or too large to keep."""
        if len(lanes) > _FEW_LANES or len(group.queries) * len(horizons) > _LARGEST_KEPT:
            return []
        asked = (group.queries, subject, self.accuracy, self.request.measure.steady_start)
        table = np.vstack([*lanes.numbers.values(), horizons[:, lanes.point]])
        return [(asked, column.tobytes()) for column in table.T]

    def _note(self, group: Group, lanes: Lanes, kinds: Floats, faults: Faults) -> None:
        self.kinds[self.points] = np.maximum(self.kinds[self.points], kinds[lanes.of].max(axis=0))
        if faults.messages:
            index = np.broadcast_to(faults.index[lanes.of], (len(group.pieces), len(self.points)))
            for at in np.unique((index >= 0).argmax(axis=0)):
                for number, message in enumerate(faults.messages):
                    located = _located(group.pieces[at], message)
                    self.failures.add(self.points[index[at] == number], located)

    def requests(
        self, group: Group, subject: Subject, lanes: Lanes, horizons: Floats, chosen: Ints
    ) -> list[Request]:
        own, passage = horizons[:, lanes.point[chosen]], subject == Subject.PASSAGE_TIME
        times = np.zeros((1, len(chosen))) if passage else own
        arguments = own[None] if passage else np.zeros((len(own), 1, len(chosen)))
        measures = [
            Measure(
                "",
                subject,
                query.statistic,
                self.accuracy,
                Reward(ONE) if passage else query.reward,
                None if passage or subject == Subject.STEADY_REWARD else Setting("time"),
                Setting("level") if passage else None,
                until=query.until,
                must_reach=passage,
                steady_start=self.request.measure.steady_start
                and not (self.is_periodic and subject == Subject.STEADY_REWARD),
            )
            for query in group.queries
        ]
        instance = group.shape.instance(measures)
        numbers = lanes.numbers if len(chosen) == len(lanes) else numbers_at(lanes.numbers, chosen)
        return [Request(instance, measure, numbers, times, arguments) for measure in measures]


def _located(piece: Piece, message: str) -> str:
    return f"for {piece.name} alone, {message.lstrip(':. ').rstrip('.')}"
