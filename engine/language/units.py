"""Units of time, which are constants in a model that has a `time_unit`."""

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.shape import Choice, Field

_HOUR = 3600
_SECONDS = {
    "second": 1,
    "minute": 60,
    "hour": _HOUR,
    "day": 24 * _HOUR,
    "week": 168 * _HOUR,
    "month": 730 * _HOUR,
    "year": 8760 * _HOUR,
}
_SECONDS |= {f"{name}s": seconds for name, seconds in _SECONDS.items()}
UNIT_NAMES = frozenset({*_SECONDS, "FIT"})
TIME_UNIT_FIELD = Field(
    Choice(tuple(_SECONDS)), "The unit of times and rates. With it, `6.5 days` is a time."
)


def unit_value(name: str, time_unit: str | None, key: str) -> float:
    """The size of a unit of time, or of the rate FIT, in the model's own."""
    if time_unit is None:
        raise InputError(
            key,
            f"unknown name '{name}'",
            "Units need a `time_unit` in the model, such as time_unit: hour.",
        )
    if name == "FIT":
        return _SECONDS[time_unit] / (_HOUR * 10**9)
    return _SECONDS[name] / _SECONDS[time_unit]
