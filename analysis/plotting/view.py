"""Gives each dimension of a measure its part in the picture."""

from dataclasses import dataclass

from sojourn.analysis.plotting.dimension import Dimension, Kind
from sojourn.analysis.plotting.scales import Scale
from sojourn.engine.base.errors import InputError, suggest

MOST_CURVES = 8
_LEAST_FOR_A_MAP = 11
_FAMILY = "model"


@dataclass(frozen=True)
class View:
    x: Dimension | None = None
    y: Dimension | None = None
    """Set for a heat map."""
    color: Dimension | None = None
    column: Dimension | None = None
    row: Dimension | None = None
    held: tuple[Dimension, ...] = ()
    """Those for which there is no room; each is shown at one value."""

    @property
    def scale_across(self) -> Scale:
        return self.x.scale if self.x else Scale.LINEAR


def choose_view(
    dimensions: list[Dimension],
    x: str | None = None,
    y: str | None = None,
    color: str | None = None,
    panels: bool = True,
) -> View:
    """The richest dimension runs across, and the next make curves or a map, and then panels."""
    free = sorted((d for d in dimensions if d.size > 1), key=_claim_to_x, reverse=True)
    if y and color:
        raise InputError("color", "a heat map has no curves to colour", "Give y or color.")
    across, up, colored = _take(free, "x", x), _take(free, "y", y), _take(free, "color", color)
    if across is None and not free:
        if up or colored:
            raise InputError("x", "no axis is left to run across", "Leave out y and color.")
        return View()
    across = across or free.pop(0)
    if up and Kind.CLOUD in (across.kind, up.kind):
        raise InputError("y", "scattered points do not fill a heat map", "Leave out y.")
    if up is None and colored is None and free and _make_a_map(across, free[0]):
        up = free.pop(0)
        if x is None and across.role == "parameter":  # names are read best one below another
            across, up = up, across
    if up is None and colored is None:
        colored = _take_for_color(free, panels)
    # A cloud already needs a panel for each of its parameters.
    room = 0 if across.kind is Kind.CLOUD or not panels else 2
    free.sort(key=lambda d: (d.kind is Kind.CLOUD, d.role != "order", d.name != _FAMILY, -d.size))
    column, row = (*free[:room], None, None)[:2]
    return View(across, up, colored, column, row, tuple(free[room:]))


def _claim_to_x(dimension: Dimension) -> tuple[int, float]:
    if dimension.kind is Kind.CLOUD:
        return 3, dimension.size
    if dimension.role == "order":
        return 0, dimension.size
    if dimension.kind is Kind.CATEGORY and dimension.role != "state":
        return 1, dimension.size / 2
    # A measure asked at several levels or times is meant to be seen as a curve over them.
    return 1, dimension.size * (1 if dimension.role == "sweep" or dimension.size < 4 else 2.1)


def _make_a_map(across: Dimension, up: Dimension) -> bool:
    if across.role in ("level", "probability") and up.size < 2 * _LEAST_FOR_A_MAP:
        return False
    return all(d.kind is not Kind.CLOUD and d.size >= _LEAST_FOR_A_MAP for d in (across, up))


def _take_for_color(free: list[Dimension], panels: bool) -> Dimension | None:
    # Moments of different orders have different units, so they never share a vertical axis.
    fit = [d for d in free if d.role != "order" and d.kind is not Kind.CLOUD]
    if not fit:
        return None
    # Families stand side by side in panels, if something else can take the colours.
    chosen = max(fit, key=lambda d: (d.name == _FAMILY and not panels, d.name != _FAMILY, d.size))
    free.remove(chosen)
    return chosen


def _take(free: list[Dimension], part: str, name: str | None) -> Dimension | None:
    if name is None:
        return None
    for dimension in free:
        if name in (dimension.name, dimension.role, *dimension.columns):
            free.remove(dimension)
            several = len(dimension.columns) > 1 and name in dimension.columns
            return dimension.led_by(name) if several and part == "x" else dimension
    raise InputError(
        part, f"the measure has no free axis '{name}'", suggest(name, (d.name for d in free))
    )
