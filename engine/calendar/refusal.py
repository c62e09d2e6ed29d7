"""Leaving some points of a block behind, so that the others can be solved again without them."""

from collections.abc import Callable

import numpy as np

from sojourn.engine.base.arrays import Ints


class RefusedError(Exception):
    """Some points, each with its message. A final one is a fault of the input."""

    def __init__(
        self, points: Ints, message: Callable[[int], object] | object, final: bool
    ) -> None:
        """A function gives the message for each position in `points`, which may repeat."""
        super().__init__()
        self.points, first = np.unique(points, return_index=True)
        self.messages = [str(message(at) if callable(message) else message) for at in first]
        self.final = final


class BlockTooLargeError(Exception):
    """The tables for this many points would not fit in memory; those for fewer may."""
