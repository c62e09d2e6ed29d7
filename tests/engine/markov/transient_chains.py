"""Hand-built chains for the finite-time methods, and their answers in ball arithmetic."""

from math import comb

import flint
import numpy as np

from sojourn.engine.base.terms import Accuracy, Statistic, Timing
from sojourn.engine.process.process import EventInfo, Graph, Process, ProcessClass
from sojourn.engine.protocol.question import Quantity, Question


def chain(states, edges, initial=None, immediate=()):
    """Edges are (from, to, rate or rates by point), each its own kind in the order given."""
    sources = np.array([edge[0] for edge in edges], np.int64)
    order = np.argsort(sources, kind="stable")
    rates = np.broadcast_arrays(np.ones(1), *(np.array(edge[2], float) for edge in edges))
    initial = initial or {0: 1.0}
    graph = Graph(
        np.searchsorted(sources[order], np.arange(states + 1)),
        np.array([edge[1] for edge in edges], np.int32)[order],
        order.astype(np.int32),
        np.isin(sources, immediate).astype(np.int32),
        (EventInfo("move", Timing.RATE), EventInfo("choose", Timing.IMMEDIATE)),
        np.array(list(initial), np.int32),
        process_class=ProcessClass.MARKOV,
    )
    return Process(graph, np.array(rates)[1:], np.outer(list(initial.values()), rates[0]))


def birth_and_death(states, birth, death, start=0):
    up = np.arange(states - 1, dtype=np.int32)
    sources, targets = np.concatenate([up, up + 1]), np.concatenate([up + 1, up])
    order = np.argsort(sources, kind="stable")
    graph = Graph(
        np.searchsorted(sources[order], np.arange(states + 1)),
        targets[order],
        (order >= len(up)).astype(np.int32),
        np.zeros(2, np.int32),
        (EventInfo("move", Timing.RATE),),
        np.array([start], np.int32),
        process_class=ProcessClass.MARKOV,
    )
    return Process(graph, np.array([[birth], [death]], float), np.ones((1, 1)))


def ask(process, what, reward, times, orders=(1,), impulse=None, rtol=1e-6, atol=0.0):
    """`what` is instant, groups (`reward` then holds them), mean, variance or moment."""
    groups = np.array(reward, np.int32) if what == "groups" else None
    arguments = np.array(orders, float) if groups is None else np.zeros(groups.max() + 1)
    points = np.ones(process.points)
    return Question(
        Quantity.INSTANT if what in ("instant", "groups") else Quantity.ACCUMULATED,
        Statistic.MEAN if what in ("instant", "groups") else Statistic(what),
        Accuracy(rtol, atol),
        np.array(reward, float).reshape(process.graph.states, -1),
        np.outer(times, points),
        np.ones((len(times), 1, 1)) * np.outer(arguments, points),
        None if impulse is None else np.array(impulse, float).reshape(len(process.weight), -1),
        groups,
    )


def exact(process, question, point=0):
    """[time, argument] from the exponential of the block generator of the moments."""
    graph, states = process.graph, process.graph.states
    orders = [int(order) for order in question.arguments[0, :, 0]]
    if question.statistic != Statistic.MOMENT:
        orders = [1, 2] if question.statistic == Statistic.VARIANCE else [1]
    blocks = 1 if question.quantity == Quantity.INSTANT else max(orders) + 1
    question = question.select(np.array([point]))
    reward = [flint.arb(value) for value in question.reward[:, 0]]
    with flint.ctx.workprec(1200 if blocks * states < 30 else 300):
        generator = flint.arb_mat(blocks * states, blocks * states)
        for m in range(blocks):
            for state in range(states if m else 0):
                generator[(m - 1) * states + state, m * states + state] += m * reward[state]
            for source, target, kind in zip(
                graph.sources().tolist(), graph.target.tolist(), graph.kind, strict=True
            ):
                rate = flint.arb(process.weight[kind, point])
                impulse = flint.arb(0 if question.impulse is None else question.impulse[kind, 0])
                generator[m * states + source, m * states + source] -= rate
                for j in range(m + 1):
                    earned = rate * comb(m, j) * impulse**j
                    generator[(m - j) * states + source, m * states + target] += earned
        start = flint.arb_mat(1, blocks * states)
        for state, probability in zip(
            graph.initial_states.tolist(), process.initial[:, point], strict=True
        ):
            start[0, state] += probability
        rows = []
        for time in question.times[:, 0]:
            x = (start * (generator * flint.arb(time)).exp()).entries()
            moments = [sum(x[m * states : (m + 1) * states]) for m in range(blocks)]
            if question.groups is not None:
                members = (np.flatnonzero(question.groups == g) for g in range(question.shape[1]))
                rows.append([sum(x[state] for state in group) for group in members])
            elif question.quantity == Quantity.INSTANT:
                rows.append([sum(p * r for p, r in zip(x, reward, strict=True))])
            elif question.statistic == Statistic.VARIANCE:
                rows.append([moments[2] - moments[1] * moments[1]])
            else:
                rows.append([moments[order] for order in orders])
    return np.array(rows, float)


def assert_covers(answer, truth, point=0):
    """The truth was rounded to a double, and is itself known only to 1e-70 or better."""
    values, errors = answer.values[..., point], answer.errors[..., point]
    assert np.isfinite(errors).all()
    assert (np.abs(values - truth) <= errors + 2.0**-53 * np.abs(truth) + 1e-70).all()


def assert_right(answer, question, truth, point=0):
    assert_covers(answer, truth, point)
    assert question.accuracy.met(answer.values, answer.errors)[..., point].all()
