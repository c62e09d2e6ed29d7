"""What running a plan would involve, from exploring a few of its points and solving none."""

import math
import time
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.process.outcome import Description
from sojourn.sweeps.execution.hints import give_hints
from sojourn.sweeps.execution.pool import InProcess
from sojourn.sweeps.execution.probing import Probe, descriptions, forecast_seconds, objection, probe
from sojourn.sweeps.experiment.cluster_settings import cluster_settings
from sojourn.sweeps.planning.plan import Plan
from sojourn.sweeps.planning.store_layout import store_layout

# Ranks among the points that are not skipped: the extremes first, then ever finer between them.
_FRACTIONS = (0, 1, 0.5, 0.27, 0.77, 0.13, 0.38, 0.63, 0.88)
MOST_DRAWN = 2**20
"""Of a sample, whose other points are taken to be like these."""
_ENOUGH_SOUND_PROBES = 4
_PATIENCE_SECONDS = 20


@dataclass(frozen=True)
class Preview:
    skipped: int
    store_bytes: int
    cluster: str
    probes: tuple[Probe, ...]
    """In the order of the sweep."""
    seconds: float
    """On one core, if the probes are typical."""


def preview(plan: Plan) -> Preview:
    """Raises `InputError` for bad settings, and for a fault that every probe meets."""
    try:
        cluster = cluster_settings(plan.experiment.cluster).kind
        store_bytes = store_layout(plan).estimated_bytes()
        wanted = np.array([np.count_nonzero(~plan.skipped(block)) for block in plan.blocks()])
        probes = _probes(plan, wanted)
        sound = _require_sound(probes)
        give_hints(plan, probes)
    except InputError as fault:
        raise plan.experiment.locate(fault) from None
    scale = math.prod(each.thinning for each in plan.dimensions)
    seconds = int(int(wanted.sum()) * scale) * sum(map(forecast_seconds, sound)) / len(sound)
    skipped = int((plan.size - int(wanted.sum())) * scale)
    return Preview(skipped, int(store_bytes * scale), cluster, probes, seconds)


def _probes(plan: Plan, wanted: Ints) -> tuple[Probe, ...]:
    ranks = dict.fromkeys(round(fraction * (int(wanted.sum()) - 1)) for fraction in _FRACTIONS)
    deadline = time.monotonic() + _PATIENCE_SECONDS
    probes: list[Probe] = []
    for rank in ranks:
        probes += probe(plan, [_position(plan, wanted, rank)], InProcess(plan.problem), None)
        if len(descriptions(probes)) >= _ENOUGH_SOUND_PROBES or time.monotonic() > deadline:
            break
    return tuple(each for _, each in sorted(zip(ranks, probes, strict=False)))


def _position(plan: Plan, wanted: Ints, rank: int) -> int:
    """Of the point with this rank among those not skipped; `wanted` counts them in each block."""
    ends = np.cumsum(wanted)
    number = int(np.searchsorted(ends, rank, side="right"))
    block = plan.block(number)
    return int(block[~plan.skipped(block)][rank - ends[number]])


def _require_sound(probes: tuple[Probe, ...]) -> list[Description]:
    sound = list(descriptions(probes).values())
    if not sound:
        raise next(each.found for each in probes if isinstance(each.found, InputError))
    for name in sound[0].forecasts:
        if refusal := objection(sound, name):
            raise refusal
    return sound
