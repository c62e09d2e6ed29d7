"""The ends, the size and the first atoms of a total, to start a search for its quantiles."""

import graphlib
import heapq
import math
from collections.abc import Iterator

import numpy as np

from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.linalg.removal import Row, add_to, exits
from sojourn.engine.numerics.moments import Series
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.landmarks import Landmarks
from sojourn.engine.protocol.question import Question
from sojourn.engine.semimarkov.atoms import arrivals
from sojourn.engine.semimarkov.embedding import embed
from sojourn.engine.semimarkov.time_change import (
    FINISH,
    START,
    Step,
    TimeChanged,
    change_time,
    is_loss,
)
from sojourn.engine.semimarkov.volterra import total_system

_ATOMS = 128


def locate_total(process: Process, question: Question) -> Landmarks:
    lowest, highest, scale = np.array([[0.0], [np.inf], [1.0]]) * np.ones(process.points)
    atoms = np.full((_ATOMS, process.points), np.nan)
    known = np.zeros((1, process.points), np.bool_)
    for point, changed in _changed_points(process, question):
        known[0, point] = True
        endless = changed.infinite > 0 and not question.given_finite
        lowest[point] = _shortest(changed) if changed.finite else math.inf
        highest[point] = math.inf if endless else _longest(changed)
        scale[point] = _typical(changed) or 1.0
        found = _first_atoms(changed)
        atoms[: len(found), point] = found
    if is_loss(question):
        lowest, highest, atoms = -highest, 0.0 - lowest, 0.0 - atoms
    used = max(1, int((~np.isnan(atoms)).sum(axis=0).max()))
    # The ends are exact, so probabilities 0 and 1 need no search.
    at_end = known & np.isin(question.arguments, (0, 1))
    end = np.where(question.arguments == 0, lowest, highest)
    within = np.where(at_end, end, -np.inf), np.where(at_end, end, np.inf)
    return Landmarks(lowest[None], highest[None], scale[None], atoms[None, :used], within=within)


def _changed_points(process: Process, question: Question) -> Iterator[tuple[int, TimeChanged]]:
    """Those with no time change are left out; the method will say why."""
    for points, embedded, _ in embed(process):
        asked = embedded.translate(question.select(points))
        for index, point in enumerate(points.tolist()):
            try:
                yield point, change_time(embedded.at(index), asked.select(np.array([index])))
            except UnsolvedError:
                continue


def _moves(changed: TimeChanged, state: int) -> Iterator[tuple[int, float, float]]:
    """The target of each step, and the least and greatest length."""
    for step in changed.rows[state]:
        yield (FINISH, 0.0, 0.0) if step == FINISH else (step.target, *step.delay.support())


def _shortest(changed: TimeChanged) -> float:
    queue, seen = [(0.0, START)], set()
    while queue[0][1] != FINISH:
        length, state = heapq.heappop(queue)
        if state not in seen:
            seen.add(state)
            for target, low, _ in _moves(changed, state):
                heapq.heappush(queue, (length + low, target))
    return queue[0][0]


def _longest(changed: TimeChanged) -> float:
    onward = {state: [move[0] for move in _moves(changed, state)] for state in changed.rows}
    longest = {FINISH: 0.0}
    try:
        for state in graphlib.TopologicalSorter(onward).static_order():
            if state != FINISH:
                longest[state] = max(high + longest[to] for to, _, high in _moves(changed, state))
    except graphlib.CycleError:
        return math.inf
    return longest[START]


def _typical(changed: TimeChanged) -> float:
    """The mean total if every delay lasted its median."""
    rows: dict[int, Row] = {state: {} for state in changed.rows}
    for state, row in changed.rows.items():
        for step, probability in row.items():
            target, length = (
                (step.target, step.delay.median) if isinstance(step, Step) else (step, 0)
            )
            add_to(rows[state], target, Series.of(probability, length, 1))
    return float(exits(rows, [START], Series.repeats)[START][FINISH].terms[1])


def _first_atoms(changed: TimeChanged) -> list[float]:
    if not any(delay.atoms.size for delay in changed.delays):
        return []
    system = total_system(changed, tail=False)
    paths = arrivals(system, system.outputs[0], math.inf, 1e-30, 8 * _ATOMS)
    finishing = [row for row, _ in system.source[next(iter(system.source))]]
    return np.unique(paths.time[np.isin(paths.unknown, finishing)])[:_ATOMS].tolist()
