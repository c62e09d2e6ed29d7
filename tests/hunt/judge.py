"""Drawing the cases of each family, solving them as a user would, and counting the misses."""

import importlib
import zlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sojourn.engine.base.terms import Accuracy
from sojourn.engine.protocol.labels import KIND_OF_LABEL, LABELS, ErrorKind
from tests.engine.building import swept

FAMILIES = {
    path.stem: importlib.import_module(f"tests.hunt.families.{path.stem}")
    for path in sorted((Path(__file__).parent / "families").glob("*.py"))
}
# Rewritten numbers are rounded, and so is the way back to the case's own answer.
_ROUNDING = 1e-13


@dataclass
class Tally:
    values: int = 0
    """Those that are not simulated, with those that `auto` left empty."""
    accurate: int = 0
    misses: list[str] = field(default_factory=list)
    intervals: int = 0
    interval_misses: list[str] = field(default_factory=list)
    inexact: list[str] = field(default_factory=list)
    methods: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class _Found:
    values: np.ndarray
    errors: np.ndarray
    codes: np.ndarray
    accurate: np.ndarray


def draw(family, seed):
    return FAMILIES[family].case(np.random.default_rng([zlib.crc32(family.encode()), seed]))


def hunt(family, seeds):
    tally = Tally()
    for seed in seeds:
        judge(draw(family, seed), tally, f"{family} {seed}")
    return tally


def judge(case, tally, name):
    found = [_solve(spelling) for spelling in case.spellings]
    for spelling, own in zip(case.spellings, found, strict=True):
        simulated, empty = KIND_OF_LABEL[own.codes] == ErrorKind.CONFIDENCE, np.isnan(own.values)
        counted = ~simulated & ~(empty & ("method" in spelling.measure))
        tally.values += int(counted.sum())
        tally.accurate += int((counted & own.accurate).sum())
        tally.intervals += int(simulated.sum())
        tally.methods |= {LABELS[code][0] for code in own.codes[~empty]}
        missed = _missed(own, case, found)
        for cell in range(len(own.values)):
            said = (
                f"{name}, {spelling.name}, value {cell}: {own.values[cell]:.12g} "
                f"+- {own.errors[cell]:.2g} by {LABELS[own.codes[cell]][0]}"
            )
            if missed[cell] > 0:
                misses = tally.interval_misses if simulated[cell] else tally.misses
                misses.append(f"{said} is off by {missed[cell]:.2g}")
            if counted[cell] and not own.accurate[cell]:
                tally.inexact.append(said)


def _solve(spelling):
    outcome = swept(spelling.model, spelling.measure, spelling.settings)
    order = slice(None, None, -1 if spelling.backward else 1)
    values, errors, codes = (
        t.ravel()[order] for t in (outcome.values, outcome.errors, outcome.methods)
    )
    accurate = Accuracy(**spelling.settings.get("accuracy", {})).met(values, errors)
    values = spelling.factor * values + spelling.offset
    errors = abs(spelling.factor) * errors + _ROUNDING * (np.abs(values) + spelling.offset)
    return _Found(values, errors, codes, accurate)


def _missed(own, case, others):
    """[value] its distance from a reference that it does not meet, else 0.

    The references are the truth, and each other spelling whose claim is at least as strong.
    """
    references = [] if case.truth is None else [(case.truth, case.doubt)]
    for other in others:
        strong = KIND_OF_LABEL[other.codes] <= np.minimum(
            KIND_OF_LABEL[own.codes], ErrorKind.ESTIMATE
        )
        references.append((np.where(strong, other.values, np.nan), other.errors))
    missed = np.zeros(len(own.values))
    for values, errors in references:
        with np.errstate(invalid="ignore"):  # two infinite values agree
            distance = np.abs(own.values - values)
        missed = np.where(distance > own.errors + errors, np.maximum(missed, distance), missed)
    return missed
