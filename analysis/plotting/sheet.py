"""What one picture holds: a view, thinned to fit and read into memory."""

from dataclasses import dataclass

import xarray as xr

from sojourn.analysis import roles
from sojourn.analysis.plotting.cells import Cells, cells_of, excerpt
from sojourn.analysis.plotting.dimension import Dimension, Kind, dimensions_of
from sojourn.analysis.plotting.view import MOST_CURVES, View
from sojourn.analysis.wording import point_label

_MOST_ALONG_A_CURVE, _MOST_IN_A_CLOUD, _MOST_ALONG_A_MAP = 2000, 4000, 300
_MOST_PANELS, _MOST_COLUMNS, _MOST_ROWS = 6, 4, 3


@dataclass(frozen=True, eq=False)
class Sheet:
    view: View
    """Its dimensions hold only the values that are drawn."""
    cells: Cells
    """[row, column, curve or y, x]"""
    settings: str
    """The values at which the other dimensions stand."""
    omissions: list[str]


def read_sheet(dataset: xr.Dataset, measure: str, view: View) -> Sheet:
    shown = [view.row, view.column, view.y or view.color, view.x]
    room = [
        _MOST_ROWS,
        _MOST_COLUMNS if view.row else _MOST_PANELS,
        _MOST_ALONG_A_MAP if view.y else MOST_CURVES + 2,
        _MOST_ALONG_A_MAP if view.y else _room_across(view.x),
    ]
    limits = [(d, most) for d, most in zip(shown, room, strict=True) if d]
    limits += [(dimension, 1) for dimension in view.held]
    positions = {d.name: d.spread(most) for d, most in limits if d.size > most}
    part = excerpt(dataset, measure, positions)
    omissions = [
        f"{most:,} of {d.size:,} values of {d.title}" for d, most in limits if d.size > most
    ]

    def thinned(dimension: Dimension | None) -> Dimension | None:
        if dimension is None or dimension.name not in positions:
            return dimension
        return dimension.take(positions[dimension.name])

    single = [d.setting(0) for d in dimensions_of(part, measure) if d.size == 1]
    settings = ", ".join(filter(None, [point_label(roles.selected(part)), *single]))
    x, y, color, column, row = map(thinned, (view.x, view.y, view.color, view.column, view.row))
    cells = cells_of(part, measure, [dimension.name if dimension else None for dimension in shown])
    return Sheet(View(x, y, color, column, row), cells, settings, omissions)


def _room_across(x: Dimension | None) -> int:
    return _MOST_IN_A_CLOUD if x and x.kind is Kind.CLOUD else _MOST_ALONG_A_CURVE
