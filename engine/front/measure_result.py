"""One measure's results for a batch, filled in as they are found."""

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.terms import Accuracy
from sojourn.engine.front.horizons import Horizons
from sojourn.engine.process.outcome import Outcome
from sojourn.engine.strategies.strategy import Reply


class MeasureResult:
    """Arrays are [point, cell], the cells being times by arguments."""

    def __init__(self, count: int, shape: tuple[int, ...]) -> None:
        self._shape = (count, *shape)
        cells = int(np.prod(shape))
        self.values, self.errors = np.full((count, cells), np.nan), np.full((count, cells), np.nan)
        self.methods = np.zeros((count, cells), np.int8)
        self.faults = Faults(count)
        self.inexact = np.zeros(count, np.bool_)
        self.states = np.zeros(count, np.int64)

    def enter(self, bundle: Ints, horizons: Horizons, reply: Reply, accuracy: Accuracy) -> None:
        answer = reply.answer
        tables = (answer.values, answer.errors, answer.methods)
        values, errors, methods = (
            table.reshape(len(bundle), -1, self.values.shape[1])
            for table in map(horizons.unfold, tables)
        )
        # A member whose own time or level was refused has been solved at a stand-in for it.
        refused = bundle[~self.faults.clear[bundle]] if self.faults.messages else bundle[:0, 0]
        self.values[bundle], self.errors[bundle], self.methods[bundle] = values, errors, methods
        self.states[bundle] = reply.states[:, None]
        met = accuracy.met(values, errors)
        if not met.all():
            empty = np.isnan(values)
            self.inexact[bundle] = (~met & ~empty).any(axis=2)
            for number, message in enumerate(reply.faults.messages):
                failed = empty.any(axis=2) & (reply.faults.index == number)[:, None]
                self.faults.add(bundle[np.broadcast_to(failed, bundle.shape)], message)
        if len(refused):
            self.values[refused] = self.errors[refused] = np.nan
            self.methods[refused], self.inexact[refused] = 0, False

    def absorb(self, other: "MeasureResult", points: Ints) -> None:
        self.values[points], self.errors[points] = other.values, other.errors
        self.methods[points], self.inexact[points] = other.methods, other.inexact
        self.states[points] = other.states
        self.faults.absorb(other.faults, points)

    def outcome(self) -> Outcome:
        if self.faults.messages:
            empty = np.isnan(self.values)
            self.errors[empty], self.methods[empty] = np.nan, 0
        values, errors = self.values.reshape(self._shape), self.errors.reshape(self._shape)
        methods = self.methods.reshape(self._shape)
        failure, messages = self.faults.index, self.faults.messages
        return Outcome(values, errors, methods, self.inexact, failure, messages, self.states)
