"""The times and levels of a measure at each point, and folding points that differ only in them.

A *bundle* is an array [row, member] of points. The members of a row share their process, so the
row is solved as one point that has the times (or else the levels) of all its members.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.base.arrays import TIE, Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.grouping import sorted_columns
from sojourn.engine.language.bytecode import Numbers, evaluate
from sojourn.engine.language.measure import Measure, Setting
from sojourn.engine.language.measure_form import RANGES, in_range


def bundles(numbers: Numbers, folded: frozenset[str], count: int) -> Iterator[Ints]:
    """Bundles of all the points, whose rows agree on every parameter but the `folded`."""
    if not folded:
        yield np.arange(count)[:, None]
        return
    kept = [column for name, column in numbers.items() if name not in folded]
    order, starts = sorted_columns(np.array(kept).reshape(len(kept), count), count)
    lengths = np.diff(starts, append=count)
    for length in np.unique(lengths):
        yield order[starts[lengths == length, None] + np.arange(length)]


@dataclass(frozen=True)
class Horizons:
    times: Floats
    """[time, point or 1]"""
    arguments: Floats
    """[argument, point or 1]"""
    folds_times: bool
    folds_arguments: bool

    @staticmethod
    def of(
        measure: Measure, columns: int, numbers: Numbers, folded: frozenset[str], faults: Faults
    ) -> "Horizons":
        """`columns` is the number of arguments where the measure lists none."""
        times = _table(measure.times, 1, measure, numbers, faults)
        times = _after_since(measure, times, numbers, faults)
        arguments = _table(measure.arguments, columns, measure, numbers, faults)
        in_times, in_arguments = (
            bool(setting and setting.parameters & folded)
            for setting in (measure.times, measure.arguments)
        )
        return Horizons(times, arguments, in_times, in_arguments and not in_times)

    def fold(self, bundle: Ints) -> tuple[Floats, Floats]:
        """Times [time, row] and arguments [time, argument, row] for the rows of a bundle."""
        rows = len(bundle)
        members = bundle.T if self.folds_times or self.folds_arguments else bundle.T[:1]
        times, arguments = (_at(table, members) for table in (self.times, self.arguments))
        if self.folds_times:
            times = times.transpose(1, 0, 2).reshape(-1, rows)
            arguments = np.repeat(arguments.transpose(1, 0, 2), len(self.times), axis=0)
        else:
            times = times[:, 0]
            arguments = arguments.transpose(1, 0, 2).reshape(1, -1, rows)
            arguments = np.repeat(arguments, len(times), axis=0)
        return np.ascontiguousarray(times), np.ascontiguousarray(arguments)

    def members(self, shape: tuple[int, ...]) -> Iterator[tuple[slice, slice]]:
        """The cells [time, argument] of each member in a folded table of this shape."""
        times, arguments = len(self.times), len(self.arguments)
        for first_time in range(0, shape[0], times):
            for first in range(0, shape[1], arguments):
                yield slice(first_time, first_time + times), slice(first, first + arguments)

    def unfold(self, table: NDArray[Any]) -> NDArray[Any]:
        """From [time, argument, row] as folded to [row, member or 1, time, argument]."""
        times, arguments, rows = len(self.times), len(self.arguments), table.shape[2]
        if self.folds_arguments:
            return table.reshape(times, -1, arguments, rows).transpose(3, 1, 0, 2)
        return table.reshape(-1, times, arguments, rows).transpose(3, 0, 1, 2)


def _after_since(measure: Measure, times: Floats, numbers: Numbers, faults: Faults) -> Floats:
    """Checks `discount` and `since`. A time that is too early gets a stand-in."""
    if measure.discount is not None:
        _table(Setting("discount", measure.discount), 1, measure, numbers, faults)
    if measure.since is None:
        return times
    since = _table(Setting("since", measure.since), 1, measure, numbers, faults)
    remedy = "The reward counts from `since` to `time`: lower the one, or raise the other."
    fault = InputError(f"{measure.key}.since", "it is later than `time`", remedy)
    faults.add(since[0] > times.min(axis=0) * (1 + TIE), fault)
    return np.maximum(times, since)


def _at(table: Floats, members: Ints) -> Floats:
    if table.shape[1] == 1:
        return np.broadcast_to(table[:, :, None], (len(table), *members.shape))
    return table[:, members]


def _table(
    setting: Setting | None, rows: int, measure: Measure, numbers: Numbers, faults: Faults
) -> Floats:
    if setting is None:
        return np.zeros((rows, 1))
    if setting.single is None:
        return np.array(setting.listed, np.float64)[:, None]
    table = evaluate([setting.single], numbers)
    fits = in_range(setting.key, table)
    if fits.all():
        return table
    key = f"{measure.key}.{setting.key}"
    faults.add(~fits[0], InputError(key, "it is out of range", f"Give {RANGES[setting.key]}."))
    return np.where(fits, table, 0.0)
