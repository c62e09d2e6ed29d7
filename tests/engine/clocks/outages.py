"""Repairable systems with general delays, and the laws of their downtime found another way."""

from dataclasses import dataclass

import numpy as np
from scipy import stats


def unit(life, repair, cost=None):
    events = {
        "fail": {"when": "up", "delay": life, "then": {"up": False}},
        "fix": {"when": "not up", "delay": repair, "then": {"up": True}},
    }
    rewards = {"rewards": {"cost": cost}} if cost else {}
    return {"state": {"up": {"initial": True}}, "events": events, **rewards}


def crew(repair, rate=0.01, units=2, cold=False):
    """One repair at a time; a cold spare cannot fail."""
    failing = f"{rate} * {1 if cold else f'({units} - down)'}"
    events = {
        "fail": {"when": f"down < {units}", "rate": failing, "then": {"down": "down + 1"}},
        "fix": {"when": "down > 0", "delay": repair, "then": {"down": "down - 1"}},
    }
    return {"state": {"down": {"max": units, "initial": 0}}, "events": events}


@dataclass(frozen=True)
class Delay:
    """A fixed part and a gamma part, either of which may be 0, so that sums have a closed form."""

    fixed: float = 0.0
    shape: float = 0.0
    rate: float = 1.0

    def __str__(self):
        if not self.shape:
            return f"deterministic({self.fixed})"
        if self.shape == 1 and not self.fixed:
            return f"exponential({self.rate})"
        return f"sum(deterministic({self.fixed}), gamma({self.shape}, {self.rate}))"

    @property
    def mean(self):
        return self.fixed + self.shape / self.rate

    def sums(self, counts, level):
        """P[this many add up to at most the level]"""
        left = level - counts * self.fixed
        if not self.shape:
            return (left >= -1e-9) * 1.0
        spread = stats.gamma.cdf(left, np.maximum(counts, 1) * self.shape, scale=1 / self.rate)
        return np.where(counts == 0, 1.0, spread)


def downtime_cdf(life, repair, time, level):
    """Takács: the repairs after the failures in an up time of t - x take at most x."""
    counts = np.arange(200 + int(3 * time / life.mean))
    failures = life.sums(counts, time - level) - life.sums(counts + 1, time - level)
    return float(failures @ repair.sums(counts, level))
