"""The methods for processes with clocks."""

from sojourn.engine.clocks.first_pole import WithFirstPole
from sojourn.engine.clocks.passage import ByAbsorption
from sojourn.engine.clocks.phase_expansion import PhaseExpansion
from sojourn.engine.clocks.regenerative.method import Regenerative
from sojourn.engine.protocol.method import Method
from sojourn.engine.protocol.quantile import WithQuantiles

_REGENERATIVE = ByAbsorption(WithFirstPole(Regenerative()))

CLOCK_METHODS: tuple[Method, ...] = (
    PhaseExpansion(),
    WithQuantiles(_REGENERATIVE),
)
