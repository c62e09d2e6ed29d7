"""The methods for Markov chains. Of two with equal cost, the first listed is tried first."""

from sojourn.engine.markov.after import After
from sojourn.engine.markov.cantelli import ByMoments
from sojourn.engine.markov.completion.deadline import ByDeadline
from sojourn.engine.markov.completion.dense import CompletionBySquaring
from sojourn.engine.markov.completion.impulses import CompletionByInversion, CountedWork
from sojourn.engine.markov.completion.phases import PhaseTypeWork
from sojourn.engine.markov.completion.quadrature import AveragedOverWork
from sojourn.engine.markov.completion.random_counts import CountedRandomWork
from sojourn.engine.markov.completion.sparse import CompletionWithIdleStates
from sojourn.engine.markov.completion.work_time import InWorkTime
from sojourn.engine.markov.counts import ImpulseCounts
from sojourn.engine.markov.krylov.method import Krylov
from sojourn.engine.markov.laplace.method import Laplace
from sojourn.engine.markov.linear import Linear
from sojourn.engine.markov.lumping import Lumped
from sojourn.engine.markov.sericola.impulses import SericolaWithImpulses
from sojourn.engine.markov.sericola.merged import MergedRewards
from sojourn.engine.markov.sericola.method import Sericola
from sojourn.engine.markov.sericola.silva_gail import SilvaGail
from sojourn.engine.markov.squaring.method import Squaring
from sojourn.engine.markov.time_change import TimeChange
from sojourn.engine.markov.uniformization.early_stopping import EarlyStoppingTrial
from sojourn.engine.markov.uniformization.method import Uniformization
from sojourn.engine.protocol.method import Method
from sojourn.engine.protocol.quantile import WithQuantiles

_UNIFORMIZATION = Uniformization()
_SQUARING = Squaring()
_SERICOLA = Sericola()
_LAPLACE = Laplace((_UNIFORMIZATION, _SQUARING, Linear()))

_COMPLETION_MOMENTS: tuple[Method, ...] = (
    InWorkTime(_UNIFORMIZATION),
    CompletionBySquaring(),
    CompletionWithIdleStates(),
    CountedWork(Linear()),
)
_LOCATE = ByMoments((_UNIFORMIZATION, _SQUARING, Linear(), *_COMPLETION_MOMENTS))
# The distributions of the reward earned by a time, and of a total.
_EARNED: tuple[Method, ...] = (
    Lumped(_SERICOLA, _SERICOLA),
    ImpulseCounts(_UNIFORMIZATION),
    ImpulseCounts(_SQUARING),
    SericolaWithImpulses(),
    Lumped(MergedRewards(), _SERICOLA),
    SilvaGail(),
    Lumped(_LAPLACE, _LAPLACE),
)
_TOTALS: tuple[Method, ...] = (TimeChange(_UNIFORMIZATION), TimeChange(_SQUARING), _LAPLACE)
# Completion times, for fixed work and then for random work.
_FIXED_WORK: tuple[Method, ...] = (
    *_COMPLETION_MOMENTS,
    CompletionByInversion(),
    *(ByDeadline(method, _TOTALS) for method in _EARNED),
)
_RANDOM_WORK: tuple[Method, ...] = (
    *map(PhaseTypeWork, (Linear(), *_TOTALS)),
    *map(CountedRandomWork, (Linear(), *_TOTALS)),
    *(AveragedOverWork(method, _TOTALS) for method in _FIXED_WORK),
)


def _forms(method: Method) -> tuple[Method, ...]:
    return method, WithQuantiles(TimeChange(method), _LOCATE), After(method)


def with_passages(method: Method) -> tuple[Method, ...]:
    """A method for instant rewards, and the distributions of totals that come down to those."""
    return tuple(map(Lumped, _forms(method), _forms(_UNIFORMIZATION)))


MARKOV_METHODS: tuple[Method, ...] = (
    Lumped(Linear(), Linear(), min_speedup=5.0),
    *with_passages(_UNIFORMIZATION),
    *with_passages(EarlyStoppingTrial((_SQUARING, Krylov()))),
    *with_passages(_SQUARING),
    *with_passages(Krylov()),
    *(WithQuantiles(method, _LOCATE) for method in (*_EARNED, *_FIXED_WORK, *_RANDOM_WORK)),
)
