"""The terms that the language and the methods share."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats


class Timing(IntEnum):
    RATE = 0
    DELAY = 1
    IMMEDIATE = 2


class Statistic(StrEnum):
    MEAN = "mean"
    VARIANCE = "variance"
    MOMENT = "moment"
    CDF = "cdf"
    TAIL = "tail"
    QUANTILE = "quantile"


@dataclass(frozen=True)
class Accuracy:
    rtol: float = 1e-6
    atol: float = 1e-12

    def allowed(self, values: Floats) -> Floats:
        return self.atol + self.rtol * np.abs(np.where(np.isinf(values), 0.0, values))

    def met(self, values: Floats, errors: Floats) -> Bools:
        """False too where there is no value."""
        return errors <= self.allowed(values)
