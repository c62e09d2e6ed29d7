"""A measure as the user wrote it: a statistic of a quantity."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.language.expression import Expr, parameters_in, reads_time
from sojourn.engine.language.model import Reward
from sojourn.engine.protocol.question import Quantity


class Subject(StrEnum):
    """What a measure is `of`."""

    INSTANT_REWARD = "instant_reward"
    STEADY_REWARD = "steady_reward"
    STATE_DISTRIBUTION = "state_distribution"
    ACCUMULATED_REWARD = "accumulated_reward"
    AVERAGE_REWARD = "average_reward"
    TOTAL_REWARD = "total_reward"
    PASSAGE_TIME = "passage_time"
    COMPLETION_TIME = "completion_time"
    IMPORTANCE = "importance"


class ImportanceKind(StrEnum):
    BIRNBAUM = "birnbaum"
    CRITICALITY = "criticality"
    RAW = "raw"
    RRW = "rrw"


@dataclass(frozen=True)
class Setting:
    """A time, work, order, level or probability: one expression, or a list that is a dimension."""

    key: str
    single: Expr | None = None
    listed: tuple[float, ...] = ()

    @cached_property
    def parameters(self) -> frozenset[str]:
        return parameters_in([self.single])


@dataclass(frozen=True, eq=False)
class Measure:
    key: str
    subject: Subject
    statistic: Statistic
    accuracy: Accuracy
    reward: Reward
    times: Setting | None = None
    """`time`, or a fixed amount of `work`."""
    arguments: Setting | None = None
    variables: tuple[int, ...] = ()
    """Those whose joint distribution is wanted."""
    until: Expr | None = None
    avoid: Expr | None = None
    must_reach: bool = False
    after: Expr | None = None
    random_work: Expr | None = None
    steady_start: bool = False
    given_finite: bool = False
    method: str = "auto"
    importance: ImportanceKind | None = None
    components: tuple[str, ...] = ()
    """The last dimension of an importance."""
    discount: Expr | None = None
    """What is earned at time t counts exp(-discount t)."""
    since: Expr | None = None
    """What is earned up to this time does not count."""

    @cached_property
    def has_calendar(self) -> bool:
        """What is earned depends on when."""
        dated = self.discount is not None or self.since is not None
        return dated or any(map(reads_time, self.reward.expressions()))

    @property
    def state_expressions(self) -> list[Expr]:
        conditions = [expr for expr in (self.until, self.avoid) if expr is not None]
        return [*self.reward.expressions(), *conditions]

    @cached_property
    def horizon_parameters(self) -> frozenset[str]:
        """The swept parameters in times and levels, many values of which can share one pass."""
        settings = (self.times, self.arguments)
        return parameters_in(s.single for s in settings if s is not None and s.key != "order")

    @cached_property
    def question_parameters(self) -> frozenset[str]:
        """The swept parameters that it depends on in any other way."""
        order = (
            self.arguments.single if self.statistic == Statistic.MOMENT and self.arguments else None
        )
        others = (self.after, self.random_work, order, self.discount, self.since)
        return parameters_in([*self.state_expressions, *others])


_QUANTITIES = {
    Subject.INSTANT_REWARD: Quantity.INSTANT,
    Subject.STEADY_REWARD: Quantity.STEADY,
    Subject.ACCUMULATED_REWARD: Quantity.ACCUMULATED,
    Subject.AVERAGE_REWARD: Quantity.ACCUMULATED,
    Subject.TOTAL_REWARD: Quantity.TOTAL,
    Subject.PASSAGE_TIME: Quantity.TOTAL,
    Subject.COMPLETION_TIME: Quantity.COMPLETION,
}


def quantity_of(measure: Measure) -> Quantity:
    if measure.subject == Subject.STATE_DISTRIBUTION:
        return Quantity.INSTANT if measure.times else Quantity.STEADY
    return _QUANTITIES[measure.subject]
