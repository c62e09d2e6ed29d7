"""Which points of a batch have failed, and why, with no Python object per point."""

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints


class Faults:
    """A point keeps the first message that it is given."""

    def __init__(self, count: int) -> None:
        self.index = np.full(count, -1, np.int32)
        self._numbers: dict[str, int] = {}

    @property
    def messages(self) -> tuple[str, ...]:
        return tuple(self._numbers)

    @property
    def clear(self) -> Bools:
        return self.index < 0

    def add(self, points: Ints | Bools, message: object) -> None:
        """`points` are positions, or a mask that may have length 1 to mean all or none."""
        if points.dtype == np.bool_:
            points = np.flatnonzero(np.broadcast_to(points, self.index.shape))
        fresh = points[self.index[points] < 0]
        if fresh.size:
            self.index[fresh] = self._numbers.setdefault(str(message), len(self._numbers))

    def absorb(self, other: "Faults", points: Ints) -> None:
        """Take over the faults of `other`, whose point i is points[i] (one position, or a row)."""
        for number, message in enumerate(other.messages):
            self.add(points[other.index == number], message)
