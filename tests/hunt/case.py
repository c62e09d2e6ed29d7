"""What a family of the hunt returns.

A family is a file in `families/` with a function `case(rng) -> Case` and two numbers: `CASES`, how
many the full hunt draws, and `QUICK`, the seeds that the tests draw. It needs no registering.
"""

from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True)
class Spelling:
    """One way to ask. Its answer times `factor`, plus `offset`, is the answer to the case."""

    model: dict
    measure: dict
    name: str = "as written"
    factor: float = 1.0
    offset: float = 0.0
    backward: bool = False
    """Its values come in the opposite order."""
    settings: dict = field(default_factory=dict)
    """Keys of the experiment, such as `seed` and `accuracy`."""

    def by(self, method):
        """A method that is forced may decline."""
        return replace(
            self, measure={**self.measure, "method": method}, name=f"{self.name}, {method}"
        )


@dataclass(frozen=True)
class Case:
    spellings: list[Spelling]
    truth: np.ndarray | float | None = None
    """Found without the product. Where there is none, the spellings judge each other."""
    doubt: np.ndarray | float = 0.0
    """The error of `truth`."""


def log_uniform(rng, low, high):
    """To three digits, as one would type it."""
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def price(rng):
    return float(rng.choice([1, 2.5, 5, 19.99, 20.01, 49.95, 75, 99.99, 120, 250, 500, 1299]))


def levels_around(rng, mean, deviation, count, least=-np.inf):
    """Ascending, and between two cents, so that none is a sum of prices."""
    levels = np.maximum(mean + deviation * rng.uniform(-3, 3.5, count), least)
    return (np.unique(np.round(levels, 2)) + 0.005).tolist()


def one_of(rng, spelling, *rewritings):
    """The spelling, and one of its rewritings."""
    return [spelling, rewritings[rng.integers(len(rewritings))](spelling, rng)]


def simulated(rng, model, measure):
    """With a seed of its own, so that the cases miss independently."""
    settings = {"seed": int(rng.integers(2**31)), "accuracy": {"rtol": 0.05}}
    settings["limits"] = {"paths": 4096}
    return Spelling(model, measure, settings=settings).by("simulation")
