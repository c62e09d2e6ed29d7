"""The phases of a point's laws, as a pattern that points share and the numbers that fill it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.distributions.base import PhaseType

ONE = 0
"""The factor that is exactly 1."""

_STAND_IN = PhaseType(np.ones(1), np.zeros((1, 1)), np.ones(1))


@dataclass(frozen=True, eq=False)
class PhaseTables:
    """The phases of all laws in one row, and after them a stand-in for delays that do not count.

    A *digit* numbers a phase within its law, and a *factor* is a position in `factors_of`.
    A law's mass at zero is a phase of its own, which ends at once.
    """

    first_phase: Ints
    """[law + 2]; a law that is not phase-type has no phases."""
    first_opening: Ints
    """[law + 2] compressed rows of the phases in which a law may start."""
    opening_digit: Ints
    opening_factor: Ints
    first_step: Ints
    """[phase + 1] compressed rows of the moves between phases."""
    step_digit: Ints
    step_factor: Ints
    exit_factor: Ints
    """[phase]; -1 where the delay cannot end."""
    instant: Bools
    """[phase]"""

    @property
    def stand_in(self) -> int:
        return len(self.first_phase) - 2

    @property
    def sizes(self) -> Ints:
        return np.diff(self.first_phase)


def _numbers(form: PhaseType) -> Floats:
    return np.concatenate([form.initial, [form.at_zero], form.exit, form.between.ravel()])


def factors_of(forms: Sequence[PhaseType | None]) -> tuple[bytes, Floats]:
    """A key that is equal for points with equal tables, and the positive numbers of the forms."""
    numbers = [_numbers(form) for form in (*forms, _STAND_IN) if form is not None]
    flat = np.concatenate([[1.0], *numbers])
    sizes = np.array([-1 if form is None else len(form.exit) for form in forms])
    return sizes.tobytes() + np.flatnonzero(flat).tobytes(), flat[flat > 0]


def tables_of(forms: Sequence[PhaseType | None]) -> PhaseTables:
    sizes, opening_counts, used = [], [], 1
    parts: list[tuple[np.ndarray, ...]] = []
    for form in (*forms, _STAND_IN):
        if form is None:
            sizes.append(0)
            opening_counts.append(0)
            continue
        positive, phases = _numbers(form) > 0, len(form.exit)
        factor = np.where(positive, used + np.cumsum(positive) - 1, -1)
        used += int(positive.sum())
        opening, exits, steps = np.split(factor, [phases + 1, 2 * phases + 1])
        digits, size = np.flatnonzero(opening >= 0), phases + (form.at_zero > 0)
        rows, columns = np.nonzero(form.between)
        sizes.append(size)
        opening_counts.append(len(digits))
        parts.append(
            (
                digits,
                opening[digits] if len(digits) > 1 else np.array([ONE]),
                np.bincount(rows, minlength=size),
                columns,
                steps[steps >= 0],
                np.append(exits, ONE)[:size],
                np.arange(size) == phases,
            )
        )
    digit, opens, step_counts, step_digit, step_factor, exits, instant = (
        np.concatenate(column) for column in zip(*parts, strict=True)
    )
    first_phase, first_opening, first_step = (
        np.append(0, np.cumsum(counts)) for counts in (sizes, opening_counts, step_counts)
    )
    return PhaseTables(
        first_phase,
        first_opening,
        digit,
        opens,
        first_step,
        step_digit,
        step_factor,
        exits,
        instant,
    )
