"""Random chains of every awkward kind, and their measures in rational arithmetic.

The references work backward from each state with dense matrices, where the engine works forward
with sparse ones, and they share no code with it.
"""

import math
from dataclasses import dataclass

import flint
import numpy as np

from sojourn.engine.base.terms import Accuracy, Statistic, Timing
from sojourn.engine.process.process import EventInfo, Graph, Process, ProcessClass
from sojourn.engine.protocol.question import Quantity, Question


def rational(value):
    return flint.fmpq(*float(value).as_integer_ratio())


@dataclass(frozen=True)
class Chain:
    """`edges` are (source, target, weight, impulse), sorted by source. State 0 is the start."""

    edges: tuple
    reward: tuple
    vanishing: frozenset = frozenset()

    @property
    def states(self):
        return len(self.reward)

    def closure(self):
        leads = np.eye(self.states, dtype=bool)
        for source, target, _, _ in self.edges:
            leads[source, target] = True
        for middle in range(self.states):
            leads |= np.outer(leads[:, middle], leads[middle])
        return leads

    def closed_classes(self):
        """Those that can be reached."""
        leads = self.closure()
        rows = (i for i in range(self.states) if leads[0, i] and leads[leads[i], i].all())
        return sorted({tuple(np.flatnonzero(leads[i]).tolist()) for i in rows})

    def stopped(self, stops):
        edges = tuple(edge for edge in self.edges if edge[0] not in stops)
        reward = tuple(0.0 if i in stops else r for i, r in enumerate(self.reward))
        return Chain(edges, reward, self.vanishing - set(stops))

    def rate_reward(self, state):
        return rational(0 if state in self.vanishing else self.reward[state])

    def process(self, scales=(1.0,)):
        """One point for each scale, which multiplies the weight of every other transition."""
        sources = np.array([edge[0] for edge in self.edges], np.int64)
        weight = np.array([edge[2] for edge in self.edges], float)[:, None] * np.ones(len(scales))
        weight[::2] *= scales
        graph = Graph(
            np.searchsorted(sources, np.arange(self.states + 1)),
            np.array([edge[1] for edge in self.edges], np.int32),
            np.arange(len(sources), dtype=np.int32),
            np.array([source in self.vanishing for source in sources], np.int32),
            (EventInfo("timed", Timing.RATE), EventInfo("instant", Timing.IMMEDIATE)),
            np.zeros(1, np.int32),
            process_class=ProcessClass.MARKOV,
        )
        return Process(graph, weight, np.ones((1, len(scales))))

    def question(self, quantity, statistic=Statistic.MEAN, arguments=(0.0,), points=1, **more):
        impulse = np.array([edge[3] for edge in self.edges], float)[:, None]
        return Question(
            quantity,
            statistic,
            more.pop("accuracy", Accuracy(1e-9, 0.0)),
            np.array(self.reward, float)[:, None],
            np.zeros((1, points)),
            np.array(arguments, float)[None, :, None] * np.ones(points),
            impulse if impulse.any() else None,
            **more,
        )

    def total(self, *arguments, **more):
        return self.question(Quantity.TOTAL, *arguments, **more)


def birth_death(states, up, down, reward):
    edges = [(i, i + 1, up, 0.0) for i in range(states - 1)]
    edges += [(i, i - 1, down, 0.0) for i in range(1, states)]
    return Chain(tuple(sorted(edges)), tuple(map(reward, range(states))))


def random_chain(random, most=7, decades=12, signs=(0, 1, -1), impulses=True, immediate=True):
    """Often reducible; rewards are often zero or tied. No cycle of immediate events is closed."""
    while True:
        states = int(random.integers(2, most + 1))
        spread = decades * random.choice([0.1, 0.5, 1.0])
        vanishing = {i for i in range(states) if immediate and random.random() < 0.2}
        values = [float(random.choice(signs) * 10 ** random.uniform(-1, 1)) for _ in range(3)]
        paying = 0.3 if impulses and random.random() < 0.5 else 0.0
        edges = []
        for source in range(states):
            absorbing = source and source not in vanishing and random.random() < 0.15
            for _ in range(0 if absorbing else random.integers(1, 4)):
                weight = float(10 ** random.uniform(1 - spread, 1))
                impulse = float(random.choice(values)) if random.random() < paying else 0.0
                edges.append((source, int(random.integers(states)), weight, impulse))
        reward = tuple(float(random.choice([0.0, *values])) for _ in range(states))
        chain = Chain(tuple(edges), reward, frozenset(vanishing))
        if not any(set(np.flatnonzero(row)) <= vanishing for row in chain.closure()):
            return chain


def _solve(chain, states, right):
    """x with out_i x_i - sum of w_ij x_j = right_i on `states`, and 0 elsewhere."""
    place = {state: row for row, state in enumerate(states)}
    matrix = flint.fmpq_mat(len(states), len(states))
    for source, target, weight, _ in chain.edges:
        if source in place:
            matrix[place[source], place[source]] += rational(weight)
            if target in place:
                matrix[place[source], place[target]] -= rational(weight)
    found = matrix.solve(flint.fmpq_mat([[right[i]] for i in states])) if states else None
    return [found[place[i], 0] if i in place else flint.fmpq(0) for i in range(chain.states)]


def transient_states(chain):
    recurrent = {state for members in chain.closed_classes() for state in members}
    return [i for i in np.flatnonzero(chain.closure()[0]).tolist() if i not in recurrent]


def chance_to_end_in(chain, goal):
    """From each state; `goal` is a union of closed classes."""
    right = [flint.fmpq(0)] * chain.states
    for source, target, weight, _ in chain.edges:
        if target in goal:
            right[source] += rational(weight)
    found = _solve(chain, transient_states(chain), right)
    return [flint.fmpq(1) if i in goal else x for i, x in enumerate(found)]


def _per_cycle(chain, members, rates):
    """What a closed class earns per unit time, by the renewal-reward theorem."""
    root = members[0]

    def until_root(rates):
        onward = _solve(chain, members[1:], rates)
        steps = (rational(w) * onward[j] for i, j, w, _ in chain.edges if i == root)
        return rates[root] + sum(steps)

    clock = [flint.fmpq(int(i not in chain.vanishing)) for i in range(chain.states)]
    return until_root(rates) / until_root(clock)


def _earning_rates(chain):
    rates = [chain.rate_reward(i) for i in range(chain.states)]
    for source, _, weight, impulse in chain.edges:
        rates[source] += rational(weight) * rational(impulse)
    return rates


def steady_mean(chain, rates=None):
    rates = _earning_rates(chain) if rates is None else rates
    return sum(
        chance_to_end_in(chain, members)[0] * _per_cycle(chain, members, rates)
        for members in chain.closed_classes()
    )


def steady_probabilities(chain):
    rows = range(chain.states)
    return [
        steady_mean(chain, [flint.fmpq(int(i == j and i not in chain.vanishing)) for i in rows])
        for j in rows
    ]


def endings(chain, goal=None):
    """The recurrent states where the total is finite, +inf and -inf; None if it is undefined."""
    found = {0: set(), 1: set(), -1: set()}
    for members in chain.closed_classes():
        sign = 0
        if goal is not None:
            sign = int(members[0] not in goal)
        elif any(chain.rate_reward(i) != 0 for i in members) or any(
            impulse for source, _, _, impulse in chain.edges if source in members
        ):
            drift = _per_cycle(chain, members, _earning_rates(chain))
            if drift == 0:
                return None
            sign = 1 if drift > 0 else -1
        found[sign].update(members)
    return found[0], found[1], found[-1]


def finite_moments(chain, finite, order):
    """E[X^k; the process ends in `finite`] for k = 0..order."""
    moments = [chance_to_end_in(chain, finite)]
    for k in range(1, order + 1):
        right = [k * chain.rate_reward(i) * moments[-1][i] for i in range(chain.states)]
        for source, target, weight, impulse in chain.edges:
            for power in range(1, k + 1):
                term = rational(impulse) ** power * moments[k - power][target]
                right[source] += math.comb(k, power) * rational(weight) * term
        moments.append(_solve(chain, transient_states(chain), right))
    return [moment[0] for moment in moments]


def generator(chain):
    matrix = flint.fmpq_mat(chain.states, chain.states)
    for source, target, weight, _ in chain.edges:
        matrix[source, target] += rational(weight)
        matrix[source, source] -= rational(weight)
    return matrix


def _rationals(balls):
    middles = (
        entry.mid().man_exp() if abs(entry) > 1e-200 else (0, 0) for entry in balls.entries()
    )
    entries = [flint.fmpq(mantissa) * flint.fmpq(2) ** int(power) for mantissa, power in middles]
    return flint.fmpq_mat(balls.nrows(), balls.ncols(), entries)


def exponential(matrix):
    """To some 200 digits, as rationals."""
    with flint.ctx.workprec(900):
        found = flint.arb_mat(matrix).exp()
        assert all(entry.rad() < 1e-200 for entry in found.entries())
        return _rationals(found)


def _decaying_part(matrix):
    """The projector on the modes that decay, by Newton's iteration for the matrix sign."""
    with flint.ctx.workprec(1200):
        sign = flint.arb_mat(matrix)
        for _ in range(130):
            sign = ((sign + sign.inv()) / 2).mid()
        return _rationals((sign**0 - sign) / 2)


def beyond(chain, finite, level):
    """P[X is past the level, away from 0, and the process ends in `finite`]; no impulses.

    Mass is carried to the first earning state. From there this probability f solves
    R f' = Q f, and of its value at 0 only the modes that decay lie on this side.
    """
    transient, side = transient_states(chain), -1 if level < 0 else 1
    earning = [i for i in transient if chain.rate_reward(i) != 0]
    if not any(side * chain.rate_reward(i) > 0 for i in earning):
        return flint.fmpq(0)
    halted = chain.stopped(set(earning))
    idle = [i for i in transient if i not in earning]
    landing = flint.fmpq_mat(chain.states, len(earning))
    rates, states = generator(chain), range(chain.states)
    for column, goal in enumerate(earning):
        chances = _solve(halted, idle, [rates[i, goal] for i in states])
        for state in states:
            landing[state, column] = 1 if state == goal else chances[state]
    rows = [[side * rates[i, j] / chain.rate_reward(i) for j in states] for i in earning]
    paced = flint.fmpq_mat(rows) * landing
    finishing = chance_to_end_in(chain, finite)
    last = flint.fmpq_mat([[finishing[i]] for i in earning])
    if any(side * chain.rate_reward(i) < 0 for i in earning):
        projector = _decaying_part(paced)
        paced, last = paced * projector, projector * last
    return (landing * exponential(paced * rational(abs(level))) * last)[0, 0]


def _within(chain, finite, level):
    if level < 0:
        return beyond(chain, finite, level)
    return chance_to_end_in(chain, finite)[0] - beyond(chain, finite, level)


def _within_by_layers(chain, finite, level):
    """For rewards that are not negative and whole impulses: one layer for each sum of these."""
    size, layers = chain.states, range(int(level) + 1 if level >= 0 else 0)
    edges = [
        (layer * size + i, min((layer + int(c)) * size + j, len(layers) * size), w, 0.0)
        for layer in layers
        for i, j, w, c in chain.edges
    ]
    vanishing = frozenset(layer * size + i for layer in layers for i in chain.vanishing)
    layered = Chain(tuple(edges), (*chain.reward * len(layers), 0.0), vanishing)
    ends = ({layer * size + i for i in finite} for layer in layers)
    return sum(_within(layered, end, level - layer) for layer, end in enumerate(ends))


def total_cdf(chain, level, goal=None, given_finite=False):
    """At a finite level."""
    finite, _, falling = endings(chain, goal)
    impulses = any(impulse for *_, impulse in chain.edges)
    within = (_within_by_layers if impulses else _within)(chain, finite, level)
    if given_finite:
        return within / chance_to_end_in(chain, finite)[0]
    return within + chance_to_end_in(chain, falling)[0]


def moments_when(chain, pace, amount, order):
    """[k][state] E[Y^k; state] when a clock with the [state] speeds `pace` shows `amount`.

    The moments obey linear equations, from which the states where the clock stands are removed.
    """
    size = chain.states
    reached = np.flatnonzero(chain.closure()[0]).tolist()
    rates, block = generator(chain), flint.fmpq_mat((order + 1) * size, (order + 1) * size)
    for k in range(order + 1):
        for i in reached:
            for j in reached:
                block[k * size + i, k * size + j] = rates[i, j]
            if k:
                block[(k - 1) * size + i, k * size + i] = k * chain.rate_reward(i)
        for i, j, weight, impulse in chain.edges:
            for power in range(1, k + 1):
                earned = math.comb(k, power) * rational(impulse) ** power
                block[(k - power) * size + i, k * size + j] += rational(weight) * earned
    running, standing = (
        [k * size + i for k in range(order + 1) for i in reached if bool(pace[i]) == runs]
        for runs in (True, False)
    )

    def part(rows, columns):
        return flint.fmpq_mat([[block[i, j] for j in columns] for i in rows])

    reduced, start = part(running, running), flint.fmpq_mat([[int(i == 0) for i in running]])
    if standing:
        through = -part(standing, standing).solve(part(standing, running))
        reduced += part(running, standing) * through
        start += flint.fmpq_mat([[int(i == 0) for i in standing]]) * through
    for row, i in enumerate(running):
        for column in range(len(running)):
            reduced[row, column] *= rational(amount) / rational(pace[i % size])
    found = dict(zip(running, (start * exponential(reduced)).entries(), strict=True))
    return [[found.get(k * size + i, 0) for i in range(size)] for k in range(order + 1)]


def covers(value, error, truth, doubt=0.0):
    """`truth` is rational, or a float where it is infinite. `doubt` is its own error."""
    if isinstance(truth, float):
        return value == truth and error == 0
    if not (math.isfinite(value) and math.isfinite(error)):
        return False
    return abs(rational(value) - truth) <= rational(error) + rational(doubt)
