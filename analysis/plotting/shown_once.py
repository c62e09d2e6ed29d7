"""A figure that a notebook shows once."""

from typing import Any

from matplotlib import pyplot
from matplotlib.figure import Figure


class ShownOnce(Figure):
    """The inline backend shows each open figure as a cell ends, and the cell's result as well."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """Called when it is shown as a result. The backend's own formatter draws it."""
        if "inline" in pyplot.get_backend():
            pyplot.close(self)
        return {}


def new_figure(**settings: Any) -> Figure:
    return pyplot.figure(FigureClass=ShownOnce, **settings)
