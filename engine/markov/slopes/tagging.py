"""The derivative of a mean at a finite time, as the difference of two means of a larger chain.

The chain gets two more copies of itself. Where a transition from i to j gains weight, the original
leaks, at a tiny multiple of that gain, to j in the first copy and to i in the second; where it
loses weight, the other way round. What the first copy earns, less what the second does, is that
multiple of the derivative. Both are sums of non-negative terms, which the methods bound.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats, Ints
from sojourn.engine.base.grouping import equal_columns
from sojourn.engine.markov.methods import MARKOV_METHODS
from sojourn.engine.markov.slopes.tangent import Tangent
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.process.process import Graph, Process
from sojourn.engine.process.structure import group_by
from sojourn.engine.protocol.auto import rank, solve_ranked
from sojourn.engine.protocol.labels import ErrorKind
from sojourn.engine.protocol.question import Quantity, Question

# The leak also drains the original, by less than a rounding on any path of under 2^75 transitions.
_LEAK = 2.0**-130
_MOST_TIMED_TRANSITIONS = 2.0**40


def slope_at_times(process: Process, question: Question, tangent: Tangent) -> Enclosure:
    """[time, point] for the mean of an instant or accumulated reward; NaN where it is not proven.

    The question's accuracy is asked of the two sides, before they cancel.
    """
    found = Enclosure(*np.full((2, *question.times.shape), np.nan))
    lowered = np.broadcast_to(_lowered(process.graph, question.reward), tangent.reward.shape)
    signs = np.sign(np.concatenate([lowered, *(t for p in tangent for t in (p.values, p.errors))]))
    sound = np.isfinite(np.concatenate([part.values + part.errors for part in tangent])).all(axis=0)
    sound &= process.weight.max(0, initial=0) * question.times.max(0) < _MOST_TIMED_TRANSITIONS
    for points in equal_columns(np.where(sound, signs, 2).astype(np.int8), process.points):
        if sound[points[0]]:
            own = process.select(points), question.select(points), tangent.select(points)
            found[:, points] = _by_weights(*own) + _by_rewards(*own)
    return found


def _by_rewards(process: Process, question: Question, tangent: Tangent) -> Enclosure:
    rate, impulse = tangent.reward.values, tangent.impulse.values
    errors = tangent.reward.errors, tangent.impulse.errors
    rising, falling, doubt = _means(
        process,
        question,
        [(_plus(rate), _plus(impulse)), (_plus(-rate), _plus(-impulse)), errors],
    )
    return rising - falling + Enclosure(np.zeros(doubt.shape), doubt.values + doubt.errors)


def _lowered(graph: Graph, reward: Floats) -> Floats:
    """A constant changes nothing; and where the reward is mostly at its highest, less cancels."""
    lasting = ~graph.vanishing[:, None]
    return np.asarray((reward - np.where(lasting, reward, -np.inf).max(axis=0)) * lasting)


def _by_weights(process: Process, question: Question, tangent: Tangent) -> Enclosure:
    change = tangent.weight
    size = np.abs(change.values)
    doubt = np.where(change.errors > 0, change.errors / size, 0.0).max(axis=0, initial=0)
    if not size.any():
        flat = np.where(doubt > 0, np.nan, 0.0)
        return Enclosure(flat, flat).broadcast(question.times.shape)
    scale = 2.0 ** np.ceil(np.log2((size / process.weight).max(axis=0)))
    signs = np.sign(change.values[:, 0]).astype(np.int8)
    graph, moved = process.graph, np.flatnonzero(signs)
    leaks = size[moved] / scale * _LEAK
    tagged = replace(
        process,
        graph=graph.remember(("tagged", signs.tobytes()), lambda: _tagged(graph, signs)),
        weight=np.concatenate([process.weight] * 3 + [leaks] * 2),
    )
    impulse = np.zeros(size.shape) if question.impulse is None else question.impulse
    impulse = np.broadcast_to(impulse, size.shape) * scale
    reward = np.broadcast_to(question.reward, tangent.reward.shape) * scale
    sides = [
        (
            _plus(side * np.concatenate([0 * own, own, -own])),
            _plus(side * np.concatenate([0 * impulse, impulse, -impulse, *_jumps(impulse, signs)])),
        )
        for own in (reward, _lowered(graph, reward))
        for side in (1, -1)
    ]
    aim = replace(question.accuracy, atol=question.accuracy.atol * _LEAK)
    means = _means(tagged, replace(question, accuracy=aim), sides)
    found = []
    for rising, falling in zip(means[::2], means[1::2], strict=True):
        both, net = rising + falling, rising - falling
        errors = net.errors + (both.values + both.errors) * (doubt + 4 * ROUNDOFF)
        found.append(Enclosure(net.values / _LEAK, errors / _LEAK))
    return found[0].sharper(found[-1])


def _jumps(impulse: Floats, signs: Ints) -> tuple[Floats, Floats]:
    """The impulses of the leaks that take a transition, and of those that stay."""
    moved = np.flatnonzero(signs)
    return impulse[moved] * signs[moved, None], 0 * impulse[moved]


def _tagged(graph: Graph, signs: Ints) -> Graph:
    """Its kinds are those of each copy, of the leaks that move, and of the leaks that stay."""
    states, kinds, moved = graph.states, len(signs), np.flatnonzero(signs)
    sources, edges = graph.sources(), np.flatnonzero(signs[graph.kind])
    leak = 3 * kinds + np.searchsorted(moved, graph.kind[edges])
    loses = signs[graph.kind[edges]] < 0
    parts = [
        (sources + c * states, graph.target + c * states, graph.kind + c * kinds) for c in range(3)
    ]
    parts.append((sources[edges], graph.target[edges] + (1 + loses) * states, leak))
    parts.append((sources[edges], sources[edges] + (2 - loses) * states, leak + len(moved)))
    source, target, kind = (np.concatenate(c).astype(np.int32) for c in zip(*parts, strict=True))
    row_start, order = group_by(source, 3 * states)
    return replace(
        graph,
        row_start=row_start,
        target=target[order],
        kind=kind[order],
        kind_event=np.concatenate([graph.kind_event] * 3 + [graph.kind_event[moved]] * 2),
        state_name=str,
    )


def _means(
    process: Process, question: Question, rewards: Sequence[tuple[Floats, Floats]]
) -> list[Enclosure]:
    """[time, point] for each pair of reward rates and impulses."""
    counts = question.quantity != Quantity.INSTANT
    asked = {
        at: replace(question, reward=rate, impulse=impulse if counts and impulse.any() else None)
        for at, (rate, impulse) in enumerate(rewards)
        if rate.any() or (counts and impulse.any())
    }
    rankings = [rank(MARKOV_METHODS, process, each) for each in asked.values()]
    found = [Enclosure.exact(np.zeros(question.times.shape))] * len(rewards)
    for at, answer in zip(asked, solve_ranked(process, [*asked.values()], rankings), strict=True):
        values = np.where(answer.kinds == ErrorKind.BOUND, answer.values, np.nan)
        found[at] = Enclosure(values[:, 0], answer.errors[:, 0])
    return found


def _plus(table: Floats) -> Floats:
    return np.maximum(table, 0.0)
