"""The atoms of a reward: what is earned on the paths that keep to a single reward rate.

They need not be complete or exact. Whatever is missed stays in the transform, and shows in the
error of the inversion if it matters.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.markov.counting import Counter
from sojourn.engine.process.process import Process
from sojourn.engine.process.structure import flags, reachable
from sojourn.engine.protocol.auto import rank, solve_by
from sojourn.engine.protocol.method import Method
from sojourn.engine.protocol.question import Quantity, Question

_MOST_RATES = 32
_MOST_SECONDS, _RETRY_SECONDS = 20.0, 0.1


def first_rates(process: Process, reward: Floats) -> Floats:
    """The reward rates [state] that can hold when time starts."""
    graph = process.graph
    first = reachable(graph, flags(graph.states, graph.initial_states), graph.vanishing)
    rates = np.unique(reward[first & ~graph.vanishing])
    return rates if len(rates) <= _MOST_RATES else np.append(rates[: _MOST_RATES - 1], rates[-1])


def impulse_sums(
    methods: Sequence[Method],
    process: Process,
    impulse: Floats | None,
    spoilt: Bools,
    time: float,
    cap: float,
) -> tuple[Floats, Floats, float] | None:
    """Sums of impulses by `time` and their chances, on the paths that meet no `spoilt` state.

    Also gives their total error. `time` may be infinite. None where there are too many to count.
    """
    graph = process.graph
    moves = ~spoilt[graph.sources()]
    degree = np.diff(graph.row_start) * ~spoilt
    halted = replace(
        graph,
        row_start=np.append(0, np.cumsum(degree)),
        target=graph.target[moves],
        kind=graph.kind[moves],
    )
    process = replace(process, graph=halted)
    sums, groups = np.zeros(1), spoilt.astype(np.int32)
    if impulse is not None:
        useful = reachable(halted, flags(graph.states, graph.initial_states))[halted.sources()]
        impulse = impulse * flags(len(impulse), halted.kind[useful & ~spoilt[halted.target]])
    if impulse is not None and impulse.any():
        counter = Counter(process, impulse, cap, time)
        if np.isinf(counter.layers):
            return None
        counted = counter.build()
        process, sums = counted.process, counted.sums
        groups = np.where(spoilt[counted.origin], len(sums), np.minimum(counted.layer, len(sums)))
    question = Question(
        Quantity.STEADY if np.isinf(time) else Quantity.INSTANT,
        Statistic.MEAN,
        Accuracy(1e-13, 1e-16),
        np.ones((process.graph.states, 1)),
        np.full((1, 1), 0.0 if np.isinf(time) else time),
        np.zeros((1, len(sums) + 1, 1)),
        groups=groups.astype(np.int32),
    )
    ranking = rank(methods, process, question)
    seconds = ranking.seconds[:, 0]
    if seconds.min(initial=np.inf) > _MOST_SECONDS:
        return None
    # The last digits of the atoms are not worth a second method that is far slower.
    quick = seconds <= max(_RETRY_SECONDS, 3 * seconds.min())
    answer = solve_by(list(compress(ranking.methods, quick)), process, question)
    masses, error = answer.values[0, :-1, 0], float(answer.errors[0, :-1, 0].sum())
    kept = masses > 1e-20
    return None if np.isnan(error) else (sums[kept], masses[kept], error + masses[~kept].sum())
