"""The long run by simulation: batch means from independent paths.

Each path gives its mean over an early window [H/4, H/2] and a late one [H/2, H], with H stretched
at random so that no period can alias. The late means are the sample. Independent paths end in the
closed classes with the right chances, so several classes simply show as spread. H grows until
the warm-up is over: the two windows agree, and hardly any path is in a transient state or
holds a clock from before the early window.
"""

from concurrent.futures import Executor

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.simulation.rounds import Rounds
from sojourn.engine.simulation.sampler import Sampler
from sojourn.engine.simulation.tally import Moments, Span

_EDGES = np.array([0.25, 0.5, 1.0])
_FIRST_EVENTS, _PILOT_PATHS = 128, 256
_LONGER = 4.0
_DRIFT_MARGIN = 1.35  # 99.95% rather than 99%: every round tests again
_SIGHTINGS = 50


def long_run(
    sampler: Sampler,
    sizes: tuple[float, float],
    accuracy: Accuracy,
    most_paths: int,
    executor: Executor | None,
) -> tuple[Floats, Floats]:
    """[group or 1] values and half-widths, given the span of the rates and the largest impulse."""
    horizon, spent = _first_horizon(sampler), 0
    reachability, (rates, impulse) = sampler.reachability, sizes
    while horizon < 1e290:
        rounds = Rounds(sampler, _EDGES * horizon, most_paths, executor, spent)
        span = 1.0 if sampler.groups else rates + impulse / horizon
        late, drift = (Moments(max(sampler.groups, 1), Span(reach)) for reach in (span, 0.0))
        blocks = rounds.first()
        while True:
            for earned in blocks:
                means = np.diff(earned, axis=1) / (np.diff(_EDGES) * horizon)[:, None]
                late.add(means[:, 1])
                drift.add(means[:, 1] - means[:, 0])
            if rounds.tail_index <= 2:
                raise UnsolvedError("a delay has no finite variance, so no run is long enough")
            values, errors = late.estimate()
            moved, noise = drift.estimate()
            # A path that is still in its warm-up could be biased by the whole span.
            # That of the declared ranges may be far wider than any path goes.
            declared = np.isnan(reachability.rate_span) and not sampler.groups
            offset = min(span, np.abs(values).max() + 1) if declared else span
            bias = rounds.unsettled / rounds.paths * offset
            drifting = np.abs(moved) > _DRIFT_MARGIN * noise + 1e-13 * np.abs(values)
            if (drifting | (bias > errors / 4)).any():
                break
            count = rounds.wanted(values, errors, accuracy)
            if rounds.paths * horizon * reachability.slowest_rate < _SIGHTINGS:
                # The slowest event has hardly been seen, and may lead anywhere.
                if rounds.affordable() < rounds.paths:
                    if rounds.affords_longer(_LONGER):
                        break
                    return values, np.maximum(errors, span)
                count = rounds.paths
            if not count:
                return values, errors
            blocks = rounds.more(count)
        if not rounds.affords_longer(_LONGER):
            break
        horizon, spent = horizon * _LONGER, rounds.spent + rounds.paths
    raise UnsolvedError("the paths had not forgotten their start when limits.paths was spent")


def _first_horizon(sampler: Sampler) -> float:
    """A time in which a path has about `_FIRST_EVENTS` events, or has stopped having any."""
    horizon = 1e-15
    while horizon < 1e30:
        if sampler.block(_EDGES * horizon, 0, _PILOT_PATHS).events >= _PILOT_PATHS * _FIRST_EVENTS:
            break
        horizon *= _LONGER
    return horizon
