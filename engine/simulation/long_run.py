"""The long run by simulation: batch means from independent paths.

Each path gives its mean over an early window [H/4, H/2] and a late one [H/2, H], with H stretched
at random so that no period can alias. The late means are the sample. Independent paths end in the
closed classes with the right chances, so several classes simply show as spread. H grows until
the warm-up is over: the two windows agree, no variable that matters drifts, hardly any path is in a
transient state or holds a clock from before the early window, and the states that paths have
hardly reached could not hold much of the time.

Neighbouring windows can agree while both are biased by several standard errors: their difference
is noisier than the late mean, and a damped oscillation may move both alike. So the late window must
also agree with a remote one, [H/16, H/8], where what is left of the start is many times as large.
"""

from concurrent.futures import Executor

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.simulation.rounds import LEAST_PATHS, Rounds
from sojourn.engine.simulation.sampler import Sampler
from sojourn.engine.simulation.tally import Moments, Span
from sojourn.engine.simulation.unseen import Unseen

EDGES = np.array([0.25, 0.5, 1.0])
_REMOTE = 8  # the late window is this many times as late, and as long, as the remote one
_MARKS = np.concatenate([EDGES[1:] / _REMOTE, EDGES])
_FIRST_EVENTS, _PILOT_PATHS = 128, 256
LONGER = 4.0
DRIFT_MARGIN = 1.35  # 99.95% rather than 99%: every round tests again
_DRIFT_SCORE = 4.5  # standard errors; many variables are tested
_LEAST_DRIFT = 0.02  # standard deviations; what is left of a period is less


def long_run(
    sampler: Sampler,
    sizes: tuple[float, float],
    unseen: Unseen,
    most_paths: int,
    executor: Executor | None,
) -> tuple[Floats, Floats]:
    """[group or 1] values and half-widths, given the span of the rates and the largest impulse."""
    horizon, spent = first_horizon(sampler), 0
    reachability, (rates, impulse), accuracy = sampler.reachability, sizes, unseen.measure.accuracy
    while horizon < 1e290:
        rounds = Rounds(sampler, _MARKS * horizon, most_paths, executor, spent)
        span = 1.0 if sampler.groups else rates + impulse / horizon
        late, drift, remote_drift = (
            Moments(max(sampler.groups, 1), Span(reach)) for reach in (span, 0.0, 0.0)
        )
        blocks = rounds.first()
        while True:
            for earned in blocks:
                means = np.diff(earned, axis=1) / (np.diff(_MARKS) * horizon)[:, None]
                late.add(means[:, -1])
                drift.add(means[:, -1] - means[:, -2])
                remote_drift.add(means[:, -1] - means[:, 0])
            if rounds.tail_index <= 2:
                raise UnsolvedError("a delay has no finite variance, so no run is long enough")
            values, errors = late.estimate()
            # A path that is still in its warm-up could be biased by the whole span.
            # That of the declared ranges may be far wider than any path goes.
            declared = not reachability.complete and not sampler.groups
            offset = min(span, np.abs(values).max() + 1) if declared else span
            bias = rounds.unsettled / rounds.paths * offset
            if _significant(*drift.estimate(), values).any() or (bias > errors / 4).any():
                break
            may_go_on = rounds.affords_longer(LONGER)
            if variables_drift(rounds, unseen.influencing):
                if may_go_on:
                    break
                return values, np.maximum(errors, unseen.long_run_span(span))
            # A rare gain that only the late window has seen would weigh more in the short one.
            moved = _significant(*remote_drift.estimate(_REMOTE * late.reach), values)
            if may_go_on and moved.any():
                break
            count = rounds.wanted(values, errors, accuracy)
            if not count or rounds.paths <= LEAST_PATHS:
                wider = unseen.long_run_errors(rounds, horizon, values, errors, span)
                if may_go_on and ((wider > 2 * errors) & ~accuracy.met(values, wider)).any():
                    break
                errors, count = wider, rounds.wanted(values, wider, accuracy)
            if not count:
                # With delays of finite variance, a bias falls at least as 1 / time in the end.
                return values, errors + moved / (_REMOTE - 1)
            blocks = rounds.more(count)
        # Do not spend the limits on a warm-up that is known to outlast them by far.
        needed = (
            unseen.transient_time / (100 * horizon) if 2 * rounds.unsettled > rounds.paths else 0
        )
        if not rounds.affords_longer(max(LONGER, needed)):
            break
        horizon, spent = horizon * LONGER, rounds.spent + rounds.paths
    raise UnsolvedError("the paths had not forgotten their start when limits.paths was spent")


def _significant(moved: Floats, noise: Floats, values: Floats) -> Floats:
    """The size of each drift, or 0 where chance or rounding explains it."""
    size = np.abs(moved)
    return np.where(size > DRIFT_MARGIN * noise + 1e-13 * np.abs(values), size, 0.0)


def variables_drift(rounds: Rounds, watched: Bools) -> bool:
    """A queue may fill for a long time before the reward shows anything of it."""
    assert rounds.usage is not None
    mean, square = rounds.usage.drift[..., watched] / rounds.paths
    spread = np.sqrt(np.maximum(square - mean**2, 0))
    return bool((np.abs(mean) > spread * max(_DRIFT_SCORE / rounds.paths**0.5, _LEAST_DRIFT)).any())


def first_horizon(sampler: Sampler) -> float:
    """A time in which a path has about `_FIRST_EVENTS` events, or has stopped having any."""
    horizon = 1e-15
    while horizon < 1e30:
        if sampler.block(EDGES * horizon, 0, _PILOT_PATHS).events >= _PILOT_PATHS * _FIRST_EVENTS:
            break
        horizon *= LONGER
    return horizon
