"""The protocol that numerical methods share, and the names under which they report."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.question import Answer, Question

# Stores hold positions in this table, so names are only ever appended.
ERROR_KINDS = {
    "none": "none",
    "uniformization": "bound",
    "squaring": "bound",
    "sericola": "bound",
    "silva_gail": "bound",
    "linear": "bound",
    "phase_expansion": "bound",
    "laplace": "estimate",
    "volterra": "estimate",
    "regenerative": "estimate",
    "simulation": "confidence",
    "krylov": "estimate",
    "quadrature": "estimate",
}
METHOD_CODES = {name: code for code, name in enumerate(ERROR_KINDS)}


class Method(Protocol):
    """One algorithm. Several may share a name, for different classes of process.

    What a method says of a point (cost, value, error) must not depend, to the last bit, on the
    other points of the batch.
    """

    @property
    def name(self) -> str:
        """The name that forces it, a key of `ERROR_KINDS`."""

    def objections(self, process: Process, question: Question) -> list[str]:
        """Every reason why it does not apply, in the user's terms; quick, and none if it does."""

    def cost(self, process: Process, question: Question) -> Floats:
        """[point] rough seconds on one core; infinite where it is out of reach."""

    def solve(self, process: Process, questions: Sequence[Question]) -> list[Answer]:
        """One answer for each question, sharing passes where it can.

        An accuracy that is out of reach ends promptly, with an honest error. Raises
        `UnsolvedError` to pass all the questions on, and leaves NaN to pass on single cells.
        """


def answered_by(name: str, values: Floats, errors: Floats) -> Answer:
    return Answer(values, errors, np.full(values.shape, METHOD_CODES[name], np.int8))
