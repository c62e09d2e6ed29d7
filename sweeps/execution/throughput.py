"""Forecast seconds against the clock: how large a batch should be, and how long the rest takes."""

BATCH_SECONDS = 0.75
SECONDS_PER_SLOT = 0.025
"""Batches last at least this long for each worker, so that one driver keeps up with them all."""

_FIRST_ALLOWANCE = 0.05
_GROWTH = 8
_LOADING_SECONDS = 2.0


def batch_seconds(slots: int) -> float:
    return max(BATCH_SECONDS, SECONDS_PER_SLOT * slots)


class Throughput:
    def __init__(self) -> None:
        self.allowance = _FIRST_ALLOWANCE
        """Forecast seconds to put in the next batch."""
        self._forecast = self._measured = 0.0
        self._batches, self._total = 0, 0.0

    @property
    def is_known(self) -> bool:
        """Whether enough has been timed to believe `real_seconds`."""
        return self._total > 1.0

    def observe(self, forecast: float, measured: float, slots: int) -> None:
        target, measured = batch_seconds(slots), max(measured, 1e-6)
        fitting = forecast * target / measured
        if measured > target:
            self.allowance = fitting
        else:  # a short batch is mostly overhead, so it is no reason to shrink
            self.allowance = max(self.allowance, min(fitting, _GROWTH * forecast))
        # The first batch also loads the kernels: it counts only until there is another.
        self._batches += 1
        memory = 0.0 if self._batches == 2 else 1 - 1 / (3 * max(slots, 1))
        self._forecast = memory * self._forecast + forecast
        self._measured = memory * self._measured + measured
        self._total += measured if self._batches > 1 else max(measured - _LOADING_SECONDS, 0.0)

    def real_seconds(self, forecast: float) -> float:
        """On one core."""
        return forecast * self._measured / self._forecast if self._forecast else forecast
