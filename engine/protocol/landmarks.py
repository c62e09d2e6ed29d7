"""What is known of a distribution before any of it is computed: its ends, scale and atoms."""

from dataclasses import dataclass, field, replace

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats
from sojourn.engine.process.process import Graph, Process
from sojourn.engine.process.structure import components, reached, reaching
from sojourn.engine.protocol.question import Quantity, Question

_MOST_ATOMS = 64


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Arrays broadcast to [time, point]."""

    lowest: Floats
    highest: Floats
    """The value surely lies between these, which may be infinite."""
    scale: Floats
    """A positive guess at its size, where a search toward infinity starts."""
    atoms: Floats
    """[time, atom, point] where there may be atoms, in any order; NaN stands for none."""
    tight: tuple[Bools | bool, Bools | bool] = (False, False)
    """`lowest`, and `highest`, is the very end of the support, unless all lies at the other."""
    spacing: Floats = field(default_factory=lambda: np.zeros(1))
    """[point] the atoms repeat at this distance, unless it is 0."""
    within: tuple[Floats | float, Floats | float] = (-np.inf, np.inf)
    """[time, probability, point] each quantile is above the first and at most the second."""


def landmarks_of_rewards(process: Process, question: Question) -> Landmarks:
    """What the signs and sizes of the rewards tell, for any class of process.

    In a Markov chain every stay can be as short or as long as one likes, so the ends are reached.
    """
    locate = {Quantity.ACCUMULATED: _accumulated, Quantity.COMPLETION: _completion}
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        marks = locate.get(question.quantity, _total)(
            process, question, _Rewards(process, question)
        )
    scale = np.where((marks.scale > 0) & np.isfinite(marks.scale), marks.scale, 1.0)
    tight = marks.tight if process.graph.markov else (False, False)
    return replace(marks, scale=scale, tight=tight)


class _Rewards:
    """The extremes [point or 1] of the rates that count, and the signs of the impulses."""

    def __init__(self, process: Process, question: Question) -> None:
        self.graph = graph = process.graph
        self.impulse = np.zeros((1, 1)) if question.impulse is None else question.impulse
        self.gains, self.losses = bool((self.impulse > 0).any()), bool((self.impulse < 0).any())
        timed = reached(graph) & ~graph.vanishing
        if question.quantity is Quantity.COMPLETION and question.given_finite and not self.gains:
            timed &= reaching(graph, timed & (question.reward[:, 0] > 0))
        self.rates = question.reward[timed] if timed.any() else np.zeros((1, 1))
        self.least, self.greatest = self.rates.min(axis=0), self.rates.max(axis=0)
        self.size = np.maximum(np.abs(self.least), np.abs(self.greatest))
        self.jump = np.abs(self.impulse).max(axis=0)

    def repeat(self) -> bool:
        """Impulses are of one sign, and one of them can be earned again and again."""
        if self.gains == self.losses:
            return False
        graph, label = self.graph, components(self.graph).label
        cycling = (label[graph.sources()] == label[graph.target]) & reached(graph)[graph.target]
        return bool(self.impulse[graph.kind[cycling], 0].any())


def _accumulated(process: Process, question: Question, rewards: _Rewards) -> Landmarks:
    times = question.times
    plain, endless = question.impulse is None, rewards.repeat() & (times > 0)
    return Landmarks(
        np.where(rewards.losses, -np.inf, rewards.least * times),
        np.where(rewards.gains, np.inf, rewards.greatest * times),
        rewards.size * times + rewards.jump,
        _lasting_rates(process.graph, question.reward, rewards.rates) * times[:, None],
        (plain | (endless & rewards.losses), plain | (endless & rewards.gains)),
    )


def _total(process: Process, question: Question, rewards: _Rewards) -> Landmarks:
    rising = bool((rewards.greatest > 0).any()) or question.must_reach
    falling = bool((rewards.least < 0).any())
    gaining, losing = rising or rewards.gains, falling or rewards.losses
    one_sided = not (gaining and losing)
    plain = one_sided and question.impulse is None
    endless = one_sided and not question.given_finite and (rising or falling or rewards.repeat())
    return Landmarks(
        np.full(question.times.shape, -np.inf if losing else 0.0),
        np.full(question.times.shape, np.inf if gaining else 0.0),
        rewards.size / process.weight.max(axis=0, initial=0.0) + rewards.jump,
        np.zeros((len(question.times), 1, process.points)),
        (plain or (endless and losing), plain or (endless and gaining)),
    )


def _completion(process: Process, question: Question, rewards: _Rewards) -> Landmarks:
    least = most = usual = question.times
    if question.work is not None:
        laws = [question.work(point) for point in range(process.points)]
        sizes = {law: (*law.support(), law.quantile(np.array([0.5]))[0]) for law in set(laws)}
        least, most, usual = np.array([sizes[law] for law in laws]).T[:, None]
    plain, starts = question.impulse is None, process.graph.initial_states
    waits = ((question.reward[starts, 0] == 0) & ~process.graph.vanishing[starts]).any()
    return Landmarks(
        np.where((least == 0) | rewards.gains, 0.0, least / rewards.greatest),
        np.where(most == 0, 0.0, most / np.abs(rewards.least)),
        usual / (rewards.size + rewards.jump * process.weight.max(axis=0, initial=0.0)),
        usual[:, None] / _lasting_rates(process.graph, question.reward, rewards.rates),
        (plain, plain or (bool(waits) and not question.given_finite)),
    )


def _lasting_rates(graph: Graph, reward: Floats, rates: Floats) -> Floats:
    """[rate, point or 1] rates that a path might earn from start to end."""
    starts = graph.initial_states
    candidates = reward[starts] if graph.markov and not graph.vanishing[starts].any() else rates
    ordered = np.sort(candidates, axis=0)
    ordered[1:][ordered[1:] == ordered[:-1]] = np.nan
    distinct = np.sort(ordered, axis=0)[:_MOST_ATOMS]
    return distinct[~np.isnan(distinct).all(axis=1)]
