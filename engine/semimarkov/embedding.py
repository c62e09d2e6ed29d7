"""The embedded chain of a semi-Markov process: where each state leads, and after how long.

Every step has a probability and the law of its duration given that it is taken. Immediate steps
last 0. A transition that can never win its race is no step at all.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Timing
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.markov.total import NEVER_FINITE
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.classification import classify
from sojourn.engine.process.process import Graph, Process
from sojourn.engine.process.structure import digraph, reached
from sojourn.engine.protocol.question import Answer, Question
from sojourn.engine.semimarkov.race import FAINT, INSTANTLY, Win, race
from sojourn.engine.transforms.absorption import Absorption, Ending, absorption

_BLOCK_POINTS = 256
_IMMEDIATE = Win(1.0, INSTANTLY)


@dataclass(frozen=True, eq=False)
class Embedded:
    """Points that agree on which steps exist, take no time, or have an infinite mean."""

    chain: Process
    """Its states are the original ones; step k is its transition k and its kind k."""
    kind: Ints
    """[step] the original kind."""
    stay: Ints
    """[step] an index into each of `laws`."""
    laws: list[tuple[Distribution, ...]]
    """[point][stay]"""
    error: Floats
    """[point] relative, of each probability."""
    raced: Bools
    """[point] some probability comes from a race of general clocks, so `error` is an estimate."""

    def of_laws(self, function: Callable[[Distribution], float]) -> Floats:
        """[step, point] a number for each step's law."""
        return np.array([[function(law) for law in laws] for laws in self.laws]).T[self.stay]

    @property
    def takes_time(self) -> Bools:
        """[step]"""
        return np.array([law.support()[1] > 0 for law in self.laws[0]], np.bool_)[self.stay]

    def at(self, point: int) -> "Embedded":
        chosen = np.array([point])
        chain, laws = self.chain.select(chosen), [self.laws[point]]
        return Embedded(chain, self.kind, self.stay, laws, self.error[chosen], self.raced[chosen])

    def translate(self, question: Question) -> Question:
        """The question on `chain`: impulses by step, and no reward where no time passes."""
        graph = self.chain.graph
        timed = np.diff(graph.row_start) == 0
        timed[graph.sources()[self.takes_time]] = True
        impulse = None if question.impulse is None else question.impulse[self.kind]
        return replace(question, reward=question.reward * timed[:, None], impulse=impulse)

    def endings(self, question: Question) -> Absorption:
        """Raises UnsolvedError where the total is not defined by the signs of the rewards."""
        ends = absorption(self.chain, question)
        if len(ends.mixed):
            raise UnsolvedError(
                "the process can go on for ever, earning with both signs; stop it with `until`"
            )
        if question.given_finite and not ends.possible(Ending.FINITE):
            raise UnsolvedError(NEVER_FINITE)
        return ends


Solver = Callable[[Embedded, Question], Answer]


def class_objections(process: Process) -> list[str]:
    found = classify(process.graph)
    return [] if found.semi_markov else [f"the process is not semi-Markov: {found.reason}"]


def solve_embedded(solver: Solver, process: Process, question: Question) -> Answer:
    """Put the question to `solver` for each group of points."""
    whole = Answer.empty(question.shape)
    for points, embedded, fainter in embed(process):
        asked = embedded.translate(question.select(points))
        try:
            answer = solver(embedded, asked)
            if fainter is not None:
                answer = _unless_sensitive(answer, solver(fainter, asked))
        except UnsolvedError as fault:
            answer = Answer.empty(asked.shape, str(fault))
        whole.place(points, answer)
    return whole


def point_by_point(solver: Solver) -> Solver:
    def solve(embedded: Embedded, question: Question) -> Answer:
        whole = Answer.empty(question.shape)
        for point in range(embedded.chain.points):
            checkpoint()
            chosen = np.array([point])
            try:
                whole.place(chosen, solver(embedded.at(point), question.select(chosen)))
            except UnsolvedError as fault:
                whole.failure = whole.failure or str(fault)
        return whole

    return solve


def _unless_sensitive(answer: Answer, other: Answer) -> Answer:
    """Two different stand-ins for the faint steps must agree, or the answer rests on them."""
    with np.errstate(invalid="ignore"):
        change = np.where(answer.values == other.values, 0.0, np.abs(answer.values - other.values))
    sound = change <= answer.errors + other.errors + FAINT**0.5
    failure = f"the answer depends on a race that is won with a probability below {FAINT:g}"
    return Answer(
        np.where(sound, answer.values, np.nan),
        np.where(sound, answer.errors + 2 * change, np.nan),
        answer.methods,
        answer.failure or ("" if sound.all() else failure),
    )


@dataclass(frozen=True, eq=False)
class _Races:
    """States with the same clocks and rate events share a race, whose outcomes are the stays."""

    races: list[tuple[tuple[int, ...], list[int]]]
    """The laws of the clocks, and the kinds of the rate transitions."""
    stay: Ints
    """[transition]; stay 0 is that of the immediate ones."""
    siblings: Ints
    """[transition] equal for those of one state that share an outcome."""


def _races_of(graph: Graph) -> _Races:
    stay, siblings = np.zeros((2, len(graph.target)), np.int64)
    events, timings = graph.kind_event[graph.kind].tolist(), graph.kind_timing[graph.kind].tolist()
    kinds, bounds, clocks = graph.kind.tolist(), graph.row_start.tolist(), graph.clocks
    first_stay: dict[tuple[tuple[int, ...], tuple[int, ...]], int] = {}
    stays = 1
    for state in np.flatnonzero(np.diff(graph.row_start)).tolist():
        if state % 4096 == 0:
            checkpoint()
        row = range(bounds[state], bounds[state + 1])
        if timings[row[0]] == Timing.IMMEDIATE:
            siblings[row.start : row.stop] = row.start
            continue
        running, laws = [], []
        if clocks is not None:
            entries = slice(clocks.start[state], clocks.start[state + 1])
            running, laws = clocks.event[entries].tolist(), clocks.law[entries].tolist()
        key = (tuple(laws), tuple(kinds[t] for t in row if timings[t] == Timing.RATE))
        if key not in first_stay:
            first_stay[key] = stays
            stays += len(laws) + 1
        leaders: dict[int, int] = {}
        for t in row:
            outcome = len(laws) if timings[t] == Timing.RATE else running.index(events[t])
            stay[t], siblings[t] = first_stay[key] + outcome, leaders.setdefault(outcome, t)
    return _Races([(laws, list(rated)) for laws, rated in first_stay], stay, siblings)


def embed(process: Process) -> Iterator[tuple[Ints, Embedded, Embedded | None]]:
    """Groups of points, their chain, and where a step is faint the same with other stand-ins."""
    layout = process.graph.remember("semi-Markov layout", lambda: _races_of(process.graph))
    block = max(1, min(_BLOCK_POINTS, 200_000 // (len(layout.stay) + 1)))
    for first in range(0, process.points, block):
        groups: dict[Hashable, dict[int, list[Win]]] = {}
        for point in range(first, min(first + block, process.points)):
            checkpoint()
            wins = _wins(layout, process.laws(point), process.weight[:, point].tolist())
            groups.setdefault(tuple(map(_pattern, wins)), {})[point] = wins
        for members in groups.values():
            points, table = np.array(list(members)), list(members.values())
            part, fainter = process.select(points), None
            if any(win.faint for win in table[0]):
                fainter = _embedded(layout, part, [_fainter(wins) for wins in table])
            yield points, _embedded(layout, part, table), fainter


def _wins(layout: _Races, laws: tuple[Distribution, ...], weights: list[float]) -> list[Win]:
    wins = [_IMMEDIATE]
    for clocks, rated in layout.races:
        wins += race(tuple(laws[clock] for clock in clocks), sum(weights[kind] for kind in rated))
    return wins


def _pattern(win: Win) -> Hashable:
    index = win.law.tail_index()
    return win.probability > 0, win.faint, win.law.support()[1] > 0, index <= 1 and index


def _fainter(wins: list[Win]) -> list[Win]:
    """Each by a factor of its own, so that their ratios change too."""
    return [
        Win(win.probability * 10.0 ** (-20 - stay % 89), win.law.scaled(2.0)) if win.faint else win
        for stay, win in enumerate(wins)
    ]


def _embedded(layout: _Races, process: Process, table: list[list[Win]]) -> Embedded:
    graph = process.graph
    chance = np.array([[win.probability for win in wins] for wins in table]).T
    possible = chance[:, 0] > 0

    def prune() -> tuple[Graph, Ints]:
        steps, sources = np.flatnonzero(possible[layout.stay]), graph.sources()
        starts = graph.initial_states
        every = digraph(graph.states, sources[steps], graph.target[steps], None, starts)
        steps = steps[reached(every)[sources[steps]]]
        pruned = digraph(graph.states, sources[steps], graph.target[steps], None, starts)
        return replace(pruned, state_name=graph.state_name), steps

    pruned, steps = graph.remember(("embedded chain", possible.tobytes()), prune)
    weight = process.weight[graph.kind[steps]]
    totals = np.zeros((len(graph.target), process.points))
    np.add.at(totals, layout.siblings[steps], weight)
    probability = weight / totals[layout.siblings[steps]] * chance[layout.stay[steps]]
    if not (probability > 1e-300).all():
        raise UnsolvedError("the probability of a transition is too small for doubles")
    widest = int(np.diff(graph.row_start).max(initial=0))
    # At most three sums over a row, and 8 products and quotients.
    rounding = gamma(3 * widest + 8) + 4 * process.weight_error
    racing = np.array([max(win.error for win in wins) for wins in table])
    return Embedded(
        Process(pruned, probability, process.initial, initial_error=process.initial_error),
        graph.kind[steps],
        layout.stay[steps],
        [tuple(win.law for win in wins) for wins in table],
        racing + rounding,
        racing > 0,
    )
