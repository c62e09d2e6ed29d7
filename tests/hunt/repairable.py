"""A unit with exponential lives and Erlang repairs, and the exact law of its cost."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from sojourn.engine.numerics.legendre import gauss


def poisson(count, mean):
    return np.exp(special.xlogy(count, mean) - mean - special.gammaln(count + 1))


@dataclass(frozen=True)
class Unit:
    failure_rate: float
    stages: int
    stage_rate: float
    per_hour: float
    per_failure: float = 0.0
    per_repair: float = 0.0

    def model(self):
        repair = {"delay": f"erlang({self.stages}, {self.stage_rate})"}
        repair = repair if self.stages > 1 else {"rate": self.stage_rate}
        impulses = {"fail": self.per_failure, "repair": self.per_repair}
        return {
            "state": {"up": {"initial": True}},
            "events": {
                "fail": {"when": "up", "rate": self.failure_rate, "then": {"up": False}},
                "repair": {"when": "not up", **repair, "then": {"up": True}},
            },
            "rewards": {
                "cost": {
                    "rate": f"{self.per_hour} * (not up)",
                    "impulse": {event: x for event, x in impulses.items() if x},
                }
            },
        }

    def failures(self, time):
        return time / (1 / self.failure_rate + self.stages / self.stage_rate)

    def rough_cost(self, time):
        """Its mean and deviation."""
        hours, count = self.stages / self.stage_rate, self.failures(time)
        each = self.per_failure + self.per_repair + self.per_hour * hours
        return count * each, math.sqrt(
            count * (each**2 + (self.per_hour * hours) ** 2 / self.stages)
        )

    def doubt(self, time):
        """The logarithms of factorials lose this much."""
        return 1e-13 + 2e-14 * self.failures(time) * self.stages

    def cdf(self, time, levels):
        """A sum over the number of failures of an integral over the time spent down."""
        mean, stages, rule = self.failures(time), self.stages, gauss(80)
        reach = 8 * math.sqrt(mean) + 15
        n = np.arange(max(1, int(mean - reach)), int(mean + reach))[:, None]
        found = []
        for level in levels:
            total = math.exp(-self.failure_rate * time) * (level >= 0)
            for down in (0, 1):
                room = level - n * self.per_failure - (n - down) * self.per_repair
                least, most = (n - down) * stages, n * stages
                low = np.maximum(least - 9 * np.sqrt(least), 0) / self.stage_rate
                high = np.minimum((most + 9 * np.sqrt(most) + 30) / self.stage_rate, time)
                width = np.maximum(np.minimum(high, room / self.per_hour) - low, 0)
                y = np.minimum(low + width * rule.points, time)
                lives, work = self.failure_rate * (time - y), self.stage_rate * y
                if down:
                    repairing = sum(poisson(least + stage, work) for stage in range(stages))
                    density = self.failure_rate * poisson(n - 1, lives) * repairing
                else:
                    density = self.stage_rate * poisson(most - 1, work) * poisson(n, lives)
                total += (width * density * rule.weights).sum()
            found.append(total)
        return np.array(found)
