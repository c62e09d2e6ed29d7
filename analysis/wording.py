"""Numbers and users' text, as they are shown to people."""

import math
from collections.abc import Mapping

import numpy as np

from sojourn.escaping import printable


def label(value: object) -> str:
    """A coordinate, spelt as an experiment file would spell it."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        # Six digits must not turn 0.9999999 into 1.
        gap = abs(1 - float(value))
        nines = -math.log10(gap) if 0 < gap < 1e-3 else 0
        return f"{value:.{min(max(6, int(nines) + 4), 16)}g}"
    return printable(str(value))


def point_label(point: Mapping[str, object]) -> str:
    return ", ".join(f"{printable(name)}={label(value)}" for name, value in point.items())


def with_error(value: float, error: float) -> str:
    """A value and an error that also covers the digits left off."""
    if math.isnan(value):
        return "no value"
    if error == 0 or math.isinf(value):
        return f"{value:.12g}"
    if not math.isfinite(error):
        return f"{value:.3g} ± inf"
    known = math.log10(abs(value)) - math.log10(error) if value else 0
    shown = f"{value:.{min(max(math.ceil(known) + 1, 2), 12)}g}"
    return f"{shown} ± {rounded_up(error + abs(float(shown) - value))}"


def rounded_up(error: float) -> str:
    """Two digits of an error, never less than it."""
    if not math.isfinite(error):
        return "inf"
    nearest = f"{error:.1e}"
    if float(nearest) < error:
        nearest = f"{float(nearest) + 10.0 ** (int(nearest.partition('e')[2]) - 1):.1e}"
    return f"{float(nearest):g}"


def shortened(text: str, length: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length - 1] + "…"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
