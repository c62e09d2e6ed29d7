"""The methods for processes with clocks."""

from sojourn.engine.clocks.phase_expansion import PhaseExpansion
from sojourn.engine.clocks.regenerative.method import Regenerative
from sojourn.engine.protocol.method import Method

CLOCK_METHODS: tuple[Method, ...] = (PhaseExpansion(), Regenerative())
