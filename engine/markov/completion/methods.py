"""The ways to a completion time, built on the methods for the other quantities."""

from collections.abc import Sequence

from sojourn.engine.markov.completion.deadline import ByDeadline
from sojourn.engine.markov.completion.dense import CompletionBySquaring
from sojourn.engine.markov.completion.impulses import CompletionByInversion, CountedWork
from sojourn.engine.markov.completion.phases import PhaseTypeWork
from sojourn.engine.markov.completion.quadrature import AveragedOverWork
from sojourn.engine.markov.completion.sparse import CompletionWithIdleStates
from sojourn.engine.markov.completion.work_time import InWorkTime
from sojourn.engine.markov.linear import Linear
from sojourn.engine.protocol.method import Method


def completion_moments(accumulated: Method) -> tuple[Method, ...]:
    """For fixed work, given a method for the moments of the reward earned by a time."""
    return (
        InWorkTime(accumulated),
        CompletionBySquaring(),
        CompletionWithIdleStates(),
        CountedWork(Linear()),
    )


def completion_methods(
    moments: Sequence[Method], earned: Sequence[Method], totals: tuple[Method, ...]
) -> tuple[Method, ...]:
    """All but quantiles. `earned` and `totals` give distributions, by a time and in all."""
    fixed = (*moments, CompletionByInversion(), *(ByDeadline(method, totals) for method in earned))
    return (
        *fixed,
        *map(PhaseTypeWork, (Linear(), *totals)),
        *(AveragedOverWork(method, totals) for method in fixed),
    )
