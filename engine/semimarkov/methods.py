"""The methods for processes in which no clock outlives a state."""

from sojourn.engine.protocol.method import Method
from sojourn.engine.protocol.quantile import WithQuantiles
from sojourn.engine.semimarkov.laplace import Laplace
from sojourn.engine.semimarkov.linear import EmbeddedLinear
from sojourn.engine.semimarkov.locating import locate_total
from sojourn.engine.semimarkov.volterra import Volterra

SEMIMARKOV_METHODS: tuple[Method, ...] = (
    EmbeddedLinear(),
    WithQuantiles(Laplace(), locate_total),
    WithQuantiles(Volterra(), locate_total),
)
