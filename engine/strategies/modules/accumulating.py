"""The integral over time of a rate that is joined from the modules."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.language.measure import Subject
from sojourn.engine.language.model import Model
from sojourn.engine.numerics.adaptive_quadrature import integrate
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.strategies.modules.dates import dates_within
from sojourn.engine.strategies.modules.joint import Joint
from sojourn.engine.strategies.modules.solver import Asks, Solver

Rate = Callable[[Solver, Floats], tuple[Enclosure, Enclosure]]
"""At nodes [panel, node, point]: the rate [time, point or 1], and the outcomes' probabilities."""

# Powers of two, so that the points of a sweep share their nodes. Further down they thin out.
_LADDER = 2.0 ** -np.array([*range(0, 12, 2), *range(12, 52, 4)])
_SMOOTH_STATES = 8


class Witnesses(NamedTuple):
    """Outcomes whose own accumulated probabilities show whether the nodes have missed anything."""

    asks: Asks
    rows: Ints
    calendar: Model | None
    """The modules that have one."""


def hidden_detail(joints: Sequence[Joint], periodic: bool = False) -> Witnesses:
    """Only a small Markov chain cannot hide a brief peak between two nodes."""
    asked, rows, first = [], list[int](), 0
    for joint in joints:
        for piece, own in zip(joint.pieces, joint.outcomes, strict=True):
            graph = own.structure.graph
            hides = not graph.markov or graph.states > _SMOOTH_STATES
            if own.structure.dated or (hides and not periodic):
                asked.append((piece, own.probabilities))
                rows += range(first, first + own.count)
            first += own.count
    dated = [piece for piece, _ in asked if piece.shape.model.has_calendar]
    events = tuple(piece.whole.events[at] for piece in dated for at in piece.events)
    calendar = replace(dated[0].whole, events=events) if dated else None
    return Witnesses(Asks(asked), np.array(rows, np.int64), calendar)


def accumulated(solver: Solver, rate: Rate, witnesses: Witnesses) -> Enclosure:
    """[time, point] the request's accumulated or average reward."""
    request = solver.request
    solver.estimated()
    found = Enclosure(*np.zeros((2, *request.times.shape)))
    for rows in {member[0].start: member[0] for member in request.members}.values():
        if len(points := np.flatnonzero(request.times[rows].any(axis=0))):
            own = _integral(solver.at(points), request.times[rows][:, points], rate, witnesses)
            found[rows, points] = own
    if request.measure.subject == Subject.ACCUMULATED_REWARD:
        return found
    found = found / Enclosure.exact(request.times)
    if (at_zero := request.times == 0).any() and request.measure.reward.entries is None:
        found = rate(solver, np.zeros((1, 1, request.points)))[0].where(at_zero, found)
    return found


def _integral(solver: Solver, times: Floats, rate: Rate, witnesses: Witnesses) -> Enclosure:
    def integrand(nodes: Floats, points: Ints) -> Enclosure:
        if witnesses.calendar is not None:  # a panel ends just before what happens at its end
            nodes = nodes.copy()
            nodes[:, -1] -= np.minimum(1e-12 * nodes[:, -1], 1e-3 * (nodes[:, -1] - nodes[:, 0]))
        value, given = rate(solver.at(points), nodes)
        rows = Enclosure.joined([value[None], given[witnesses.rows]])
        return rows.reshape(len(rows), *nodes.shape[:2], rows.shape[-1])

    rtol, atol = solver.accuracy.rtol, solver.accuracy.atol
    accuracy = Accuracy(4 * rtol, atol)
    edges, lost = [_edges(own) for own in times.T], np.zeros(times.shape[1], np.bool_)
    if witnesses.calendar is not None:
        dates = dates_within(solver, witnesses.calendar, times.max(axis=0))
        lost[:] = [np.isnan(own).any() for own in dates]
        if lost.all():
            return Enclosure(*np.full((2, *times.shape), np.nan))
        edges = [np.union1d(own, more[more > 0]) for own, more in zip(edges, dates, strict=True)]
    found = integrate(integrand, edges, times, accuracy, 1)
    found.values[..., lost] = np.nan
    if len(witnesses.rows):
        gap = solver.solve(witnesses.asks, Subject.ACCUMULATED_REWARD, times) - found[1:]
        allowed = gap.errors + accuracy.allowed(found.values[1:])
        missed = ~(np.abs(gap.values) <= allowed).all(axis=(0, 1))
        reason = "a module changes too briefly for the integral over time to follow it"
        solver.failures.add(solver.points[missed], reason)
        found.values[..., missed] = np.nan
    return found[0]


def _edges(times: Floats) -> Floats:
    first, last = np.floor(np.log2([times[times > 0].min(), times.max()]) / 2)
    coarse = 4.0 ** np.arange(first, last + 1)
    return np.unique(np.concatenate([[0.0], times, coarse, coarse[0] * _LADDER]))
