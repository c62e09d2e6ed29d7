"""The strategies, in the order in which `auto` turns to them."""

from sojourn.engine.strategies.calendar_steps import CalendarSteps
from sojourn.engine.strategies.exploring import Exploring
from sojourn.engine.strategies.importance import Conditioning
from sojourn.engine.strategies.intervals import Differencing, Discounting
from sojourn.engine.strategies.modules.strategy import Splitting
from sojourn.engine.strategies.orders import Ordering
from sojourn.engine.strategies.pausing import Pausing
from sojourn.engine.strategies.simulating import Simulating
from sojourn.engine.strategies.strategy import Strategy
from sojourn.engine.strategies.truncation.strategy import Truncating

STRATEGIES: tuple[Strategy, ...] = (
    Ordering(),
    Splitting(),
    Conditioning(),
    CalendarSteps(),
    Differencing(),
    Discounting(),
    Pausing(),
    Exploring(),
    Truncating(),
    Simulating(),
)
