"""The methods for processes with clocks."""

from sojourn.engine.clocks.double_transform.completion import (
    CompletionByDeadline,
    CompletionMoments,
)
from sojourn.engine.clocks.double_transform.earned import EarnedByTime, locate_earned
from sojourn.engine.clocks.first_pole import WithFirstPole
from sojourn.engine.clocks.passage import ByAbsorption
from sojourn.engine.clocks.phase_expansion import PhaseExpansion
from sojourn.engine.clocks.regenerative.method import Regenerative
from sojourn.engine.protocol.method import Method
from sojourn.engine.protocol.quantile import WithQuantiles
from sojourn.engine.semimarkov.methods import SEMIMARKOV_METHODS

_REGENERATIVE = ByAbsorption(WithFirstPole(Regenerative()))

CLOCK_METHODS: tuple[Method, ...] = (
    PhaseExpansion(),
    WithQuantiles(_REGENERATIVE),
    WithQuantiles(EarnedByTime(), locate_earned),
    WithQuantiles(
        CompletionByDeadline(EarnedByTime(), (*SEMIMARKOV_METHODS, _REGENERATIVE)), locate_earned
    ),
    CompletionMoments(),
)
