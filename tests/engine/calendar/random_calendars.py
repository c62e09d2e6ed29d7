"""Random chains with a daily calendar, and their measures by 40-digit products of exponentials."""

import functools
import math

import mpmath as mp
import numpy as np

DAY = 24


class RandomCalendar:
    """Rates follow daily profiles, one event recurs, and one has dates: all whole hours."""

    def __init__(self, rng, stiff=False):
        self.size = size = int(rng.integers(2, 5))
        self.starts = [0, *sorted(rng.choice(np.arange(1, DAY), 2, replace=False).tolist())]
        self.moves = []
        for source in range(size):
            for target in {(source + 1) % size, int(rng.integers(size))}:
                scale = 10 ** (rng.uniform(-6, 2) if stiff else rng.uniform(-2, 0))
                rates = [float(f"{scale * rng.uniform(0.2, 2):.3g}") for _ in self.starts]
                rates[rng.integers(3)] *= rng.random() < 0.7
                self.moves.append((source, target, rates, int(rng.integers(-1, 3))))
        self.every, self.first = int(rng.choice([6, 8, 24, 48])), int(rng.integers(0, 60))
        self.skipped, self.restored = (int(s) for s in rng.integers(size, size=2))
        self.at = sorted(rng.choice(np.arange(70), 2, replace=False).tolist())
        self.rates, self.tariff = rng.integers(-2, 6, size).tolist(), [1, 0.5, 2]

    def _profile(self, values):
        return f"steps({[list(row) for row in zip(self.starts, values, strict=True)]}, time % 24)"

    @property
    def model(self):
        events = {
            f"e{at}": {
                "when": f"s == {source}",
                "rate": self._profile(rates),
                "then": {"s": target},
            }
            for at, (source, target, rates, _) in enumerate(self.moves)
        }
        events["test"] = {
            "when": f"s != {self.skipped}",
            "every": self.every,
            "first": self.first,
            "branches": [
                {"probability": 0.75, "then": {"s": self.restored}},
                {"probability": 0.25},
            ],
        }
        events["shift"] = {"at": self.at, "then": {"s": f"(s + 1) % {self.size}"}}
        levels = " + ".join(f"({rate}) * (s == {s})" for s, rate in enumerate(self.rates))
        impulses = {f"e{at}": move[3] for at, move in enumerate(self.moves)} | {"test": 3}
        return {
            "state": {"s": {"max": self.size - 1, "initial": 0}},
            "events": events,
            "rewards": {
                "r": {"rate": f"({levels}) * {self._profile(self.tariff)}", "impulse": impulses}
            },
        }

    def _blocks(self, order, entries):
        """Entries (source, target, weight, impulse) of the system of E[Y^k; state] / k!."""
        matrix = mp.zeros((order + 1) * self.size)
        for source, target, weight, impulse in entries:
            for k in range(order + 1):
                for j in range(order + 1 - k):
                    term = mp.mpf(weight) * impulse**j / math.factorial(j)
                    matrix[k * self.size + source, (k + j) * self.size + target] += term
        return matrix

    def _system(self, order, discount, stop):
        states = [s for s in range(self.size) if s != stop]
        stay = [] if stop is None else [(stop, stop, 1, 0)]

        @functools.cache
        def flow(row, length):
            moves = [(s, t, rates[row], c) for s, t, rates, c in self.moves if s != stop]
            matrix = self._blocks(order, moves + [(s, s, -w, 0) for s, _, w, _ in moves])
            for at in range(order * self.size):
                matrix[at, at] -= (order - at // self.size) * mp.mpf(discount)
                if at % self.size != stop:
                    matrix[at, at + self.size] += self.rates[at % self.size] * self.tariff[row]
            return mp.expm(matrix * length)

        tested = [(s, s, 1, 0) for s in states if s == self.skipped] + stay
        for s in set(states) - {self.skipped}:
            tested += [(s, self.restored, 0.75, 3), (s, s, 0.25, 3)]
        shifted = [(s, (s + 1) % self.size, 1, 0) for s in states] + stay
        return flow, self._blocks(order, tested), self._blocks(order, shifted)

    def carried(self, vector, start, end, order=0, discount=0, stop=None):
        """From just after the whole hour `start` to `end`. Hour 96 starts the periods of 48."""
        flow, tested, shifted = self._system(order, discount, stop)

        def row(hour):
            return sum(first <= hour % DAY for first in self.starts) - 1

        def hours(vector, start, end):
            for hour in range(start + 1, end + 1):
                vector = vector * flow(row(hour - 1), 1) if hour else vector
                if hour >= self.first and (hour - self.first) % self.every == 0:
                    vector = vector * tested
                vector = vector * shifted if hour in self.at else vector
            return vector

        whole, anchor = int(end), max(start, 96)
        if (turns := (whole - anchor) // 48) > 10:
            period = hours(mp.eye(vector.cols), anchor, anchor + 48)
            vector, start = hours(vector, start, anchor) * period**turns, anchor + 48 * turns
        vector = hours(vector, start, whole)
        return vector * flow(row(whole), end - whole) if end > whole else vector

    @mp.workdps(40)
    def shares(self, time, stop=None):
        start = mp.matrix([[1] + [0] * (self.size - 1)])
        return list(self.carried(start, -1, time, stop=stop))

    @mp.workdps(40)
    def moment(self, order, time, since=None, discount=0, stop=None):
        start = [1] + [0] * (self.size - 1) if since is None else self.shares(since)
        vector = mp.matrix([start + [0] * (order * self.size)])
        found = self.carried(vector, -1 if since is None else since, time, order, discount, stop)
        factor = math.factorial(order) * mp.exp(-order * mp.mpf(discount) * (since or 0))
        return sum(list(found)[order * self.size :]) * factor

    @mp.workdps(40)
    def long_run(self):
        late = 48 * 2**44
        return self.moment(1, late + 48, since=late) / 48

    def cases(self, rng):
        """Measures, each with a function that gives its true values."""
        times = sorted({0, self.first, self.at[0], 30.25, int(rng.choice([100, 8760, 87600]))})
        since, last, stop = int(rng.choice([0, self.first, 1000])), self.size - 1, self.size - 1
        earned, end = {"of": "accumulated_reward", "reward": "r"}, since + times[-1]
        total = {"of": "total_reward", "reward": "r", "discount": 0.01}
        return [
            (
                {"of": "state_distribution", "variable": "s", "time": times},
                lambda: [self.shares(t) for t in times],
            ),
            ({**earned, "time": times}, lambda: [self.moment(1, t) for t in times]),
            (
                {
                    **earned,
                    "time": end,
                    "since": since,
                    "discount": 1e-3,
                    "stat": "moment",
                    "order": 2,
                },
                lambda: self.moment(2, end, since, 1e-3),
            ),
            (
                {**earned, "of": "average_reward", "time": 100, "stat": "variance"},
                lambda: (self.moment(2, 100) - self.moment(1, 100) ** 2) / 100**2,
            ),
            (
                {"of": "passage_time", "until": f"s == {last}", "stat": "tail", "level": times},
                lambda: [mp.fsum(self.shares(t, stop)[:-1]) for t in times],
            ),
            ({"of": "steady_reward", "reward": "r"}, self.long_run),
            (total, lambda: self.moment(1, 20000, discount=0.01)),
            (
                {"of": "total_reward", "reward": "r", "until": f"s == {last}", "discount": 1e-4},
                lambda: self.moment(1, 2**21, discount=1e-4, stop=stop),
            ),
        ]


@mp.workdps(40)
def true_values(truth):
    return np.array(truth(), dtype=float)
