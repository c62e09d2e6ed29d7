"""Where the total reward of an embedded chain ends finite or infinite."""

from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.markov.total import NEVER_FINITE
from sojourn.engine.protocol.question import Question
from sojourn.engine.semimarkov.embedding import Embedded
from sojourn.engine.transforms.absorption import Absorption, Ending, absorption


def endings(embedded: Embedded, question: Question) -> Absorption:
    """Raises UnsolvedError where the total is not defined by the signs of the rewards."""
    ends = absorption(embedded.chain, question)
    if len(ends.mixed):
        raise UnsolvedError(
            "the process can go on for ever, earning with both signs; stop it with `until`"
        )
    if question.given_finite and not ends.possible(Ending.FINITE):
        raise UnsolvedError(NEVER_FINITE)
    return ends
