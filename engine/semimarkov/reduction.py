"""Deleting states while keeping the mean passage times between the others.

A step is a probability p and a mean length a, held as the pair (p, p a). Steps in sequence give
(p1 p2, a1 + a2); parallel ones give (p1 + p2, (p1 a1 + p2 a2) / (p1 + p2)); and removing a loop
(p, a) divides each exit's probability by 1 - p and adds a p / (1 - p) to its length.
"""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Bools
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.linalg.removal import Row, add_to, exits
from sojourn.engine.numerics.moments import Series
from sojourn.engine.process.process import Process
from sojourn.engine.process.structure import flags, reached, reaching
from sojourn.engine.semimarkov.embedding import class_objections, embed
from sojourn.engine.semimarkov.race import FAINT

ELSEWHERE = -1
"""The target that stands for all states from which no kept state can be reached."""


@dataclass(frozen=True)
class Passage:
    """From one kept state to the next."""

    source: int
    target: int
    probability: float
    mean: float


@dataclass(frozen=True)
class Reduced:
    states: list[int]
    """Original numbers, ascending. The initial states are always kept."""
    initial: dict[int, float]
    passages: list[Passage]


def reduce_states(process: Process, keep: Bools) -> Reduced:
    """For one point. Raises UnsolvedError with the reason when the process cannot be reduced."""
    if reasons := class_objections(process):
        raise UnsolvedError(reasons[0])
    _, embedded, fainter = next(embed(process))
    if fainter is not None:
        raise UnsolvedError(f"a race is won with a probability below {FAINT:g}")
    chain, graph = embedded.chain, embedded.chain.graph
    keep = (keep | flags(graph.states, graph.initial_states)) & reached(graph)
    returning = reaching(graph, keep)
    means = embedded.of_laws(lambda law: law.moment(1))[:, 0]

    # A kept state has a row under its own number; steps into it end at the exit (state,).
    rows: dict[int, Row] = {}
    steps = zip(graph.sources().tolist(), graph.target.tolist(), strict=True)
    for step, (source, target) in enumerate(steps):
        if returning[source]:
            end = (target,) if keep[target] else target if returning[target] else (ELSEWHERE,)
            add_to(
                rows.setdefault(source, {}), end, Series.of(chain.weight[step, 0], means[step], 1)
            )
    states = np.flatnonzero(keep).tolist()
    passages = []
    for source, row in exits(rows, (s for s in states if s in rows), Series.repeats).items():
        if len(row) > 1 and (loop := row.pop((source,), None)):
            factor = Series.repeats(loop, row.values())
            row = {end: factor * weight for end, weight in row.items()}
        for (target,), weight in sorted(row.items()):
            probability, partial_mean = weight.terms.tolist()
            if probability < 1e-290:
                raise UnsolvedError("the probability of a path is too small for doubles")
            mean = partial_mean / probability
            passages.append(Passage(source, target, min(probability, 1.0), mean))
    starts = zip(graph.initial_states.tolist(), chain.initial[:, 0].tolist(), strict=True)
    return Reduced(states, dict(starts), passages)
