"""Parameter sweeps of stochastic reward models, with whole distributions and honest errors."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sojourn.api import open, run
    from sojourn.engine.base.errors import InputError
    from sojourn.engine.base.input_warnings import InputWarning
    from sojourn.exploration import explore
    from sojourn.modelling import Model
    from sojourn.single_point import Solution, solve
    from sojourn.unfolding import to_semi_markov

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "InputWarning",
    "Model",
    "Solution",
    "explore",
    "open",
    "run",
    "solve",
    "to_semi_markov",
]

# Imported on first use, so that `sojourn --help` loads nothing heavy.
_HOMES = {
    "InputError": "engine.base.errors",
    "InputWarning": "engine.base.input_warnings",
    "Model": "modelling",
    "Solution": "single_point",
    "explore": "exploration",
    "open": "api",
    "run": "api",
    "solve": "single_point",
    "to_semi_markov": "unfolding",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sojourn' has no attribute '{name}'")
    return getattr(importlib.import_module(f"sojourn.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if "xarray" in sys.modules:  # then `ds.sojourn` works on a store opened with plain xarray too
    importlib.import_module("sojourn.analysis.accessor")
