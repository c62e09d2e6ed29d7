"""A value in Hydra's grammar, with ranges expanded as a file's are.

Hydra reverses a range by moving its ends, which shifts the values unless the step divides it, and
it adds up fractional steps with their rounding. Loading this module loads Hydra.
"""

import functools
from collections.abc import Callable
from itertools import islice
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser, create_functions
from hydra.core.override_parser.types import ChoiceSweep, RangeSweep
from hydra.errors import HydraException

from sojourn.engine.language.values import count_values, expand_values
from sojourn.sweeps.experiment.tree import MAX_NODES


def hydra_value(text: str) -> Any:
    """A sweep is a list, cut one past the limit so that validation refuses what is too long."""
    functions = create_functions()
    functions.functions["sort"] = _sorting_values(functions.functions["sort"])
    try:
        parsed = OverridesParser(functions).parse_overrides([f"key={text}"])[0]
        if not parsed.is_sweep_override():
            return parsed.value()
        if parsed.is_range_sweep():
            return _values(parsed.value())
        return list(islice(parsed.sweep_iterator(), MAX_NODES + 1))
    except HydraException:
        raise ValueError("the value does not follow Hydra's grammar") from None


def _sorting_values(sort: Callable[..., Any]) -> Callable[..., Any]:
    def expanded(value: Any) -> Any:
        return ChoiceSweep(list=_values(value)) if isinstance(value, RangeSweep) else value

    @functools.wraps(sort)
    def sort_values(*values: Any, **named: Any) -> Any:
        return sort(*map(expanded, values), **{k: expanded(v) for k, v in named.items()})

    return sort_values


def _values(sweep: Any) -> list[Any]:
    written = f"range({sweep.start!r}, {sweep.stop!r}, {sweep.step!r})"
    if (count_values(written, "") or 0) > MAX_NODES:
        return list(islice(sweep.range(), MAX_NODES + 1))
    return expand_values(written, "") or []
