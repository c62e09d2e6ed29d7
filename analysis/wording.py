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


def unit_of(attributes: Mapping[str, object]) -> str:
    """CF writes 1 for a pure number, which people leave out."""
    unit = printable(str(attributes.get("units", "")))
    return "" if unit == "1" else unit


def titled(name: str, attributes: Mapping[str, object]) -> str:
    """As in `repair rate (mu) [1/h]`. The name stays, since selections and formulas use it."""
    words, unit = str(attributes.get("long_name", name)), unit_of(attributes)
    title = words if words in (name, name.replace("_", " ")) else f"{words} ({name})"
    return printable(title) + (f" [{unit}]" if unit else "")


def briefly(value: float, error: float) -> str:
    """Six digits, with the error only if it shows in them."""
    if math.isinf(value):
        return "infinite" if value > 0 else "minus infinity"
    fine = error <= 1e-6 * min(abs(value), 100 * abs(1 - value) or 1)
    return label(value) if fine else with_error(value, error)


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
