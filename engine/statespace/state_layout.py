"""How the variables of one structure are packed into words, and which states it starts in."""

from collections.abc import Mapping

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.model import Variable
from sojourn.engine.statespace.dynamics import Dynamics

SUM_TOLERANCE = 1e-9
"""How far from 1 a sum of probabilities may be."""

_WORD_BITS = 63
_LARGEST = 2.0**52


class StateLayout:
    """`fields` has a row (word, shift, mask, low, high) for each variable."""

    def __init__(self, dynamics: Dynamics, point: Mapping[str, float]) -> None:
        self.dynamics = dynamics
        self.variables = dynamics.model.variables
        self.numbers = {name: np.array([value]) for name, value in point.items()}
        exprs = [expr for v in self.variables for expr in (v.low, v.high, v.initial)]
        settings = evaluate(exprs, self.numbers).reshape(-1, 3).tolist()
        self.open = tuple(at for at, (_, high, _) in enumerate(settings) if high == np.inf)
        """The variables with no `max`. Their fields hold more than any path can count up to."""
        for at in self.open:
            settings[at][1] = _LARGEST
        rows, word, shift = [], 0, 0
        for variable, (low, high, initial) in zip(self.variables, settings, strict=True):
            _check_range(variable, low, high, initial)
            bits = int(high - low).bit_length()
            if shift + bits > _WORD_BITS:
                word, shift = word + 1, 0
            rows.append((word, shift, (1 << bits) - 1, int(low), int(high)))
            shift += bits
        self.fields: Ints = np.array(rows, np.int64).reshape(-1, 5)
        self.words = word + 1
        self._first = np.zeros((1, self.words), np.int64)
        for (word, shift, _, low, _), (_, _, initial) in zip(rows, settings, strict=True):
            self._first[0, word] |= (int(initial) - low) << shift

    def initial_states(self) -> tuple[Ints, Floats]:
        """Packed states, and their positive probabilities."""
        chance = self.dynamics.model.initial_probability
        if chance is None:
            return self._first, np.ones(1)
        _, _, mask, low, high = self.fields[0]
        states = np.repeat(self._first, high - low + 1, axis=0)
        states[:, 0] = states[:, 0] & ~mask | np.arange(high - low + 1)
        chances = self.dynamics.evaluate([chance], self.fields, states, self.numbers)[0, :, 0]
        if not (chances >= 0).all() or abs(chances.sum() - 1) > SUM_TOLERANCE:
            fault = f"sum to {chances.sum():.12g}" if (chances >= 0).all() else "include a negative"
            raise InputError(
                f"{self.variables[0].key}.initial",
                f"the initial probabilities {fault}",
                "Make them non-negative, with sum 1.",
            )
        return states[chances > 0], chances[chances > 0]

    def values(self, states: Ints, variable: int) -> Ints:
        word, shift, mask, low, _ = self.fields[variable]
        return ((states[..., word] >> shift) & mask) + low

    def describe(self, state: Ints) -> str:
        """A packed state in the user's words."""
        parts = []
        for at, variable in enumerate(self.variables):
            value = int(self.values(state, at))
            if variable.values is not None:
                parts.append(f"{variable.name}={variable.values.labels[value]}")
            elif variable.boolean:
                parts.append(f"{variable.name}={'true' if value else 'false'}")
            elif value or not variable.hidden:
                parts.append(f"{variable.name}={value}")
        return ", ".join(parts)

    def bad_update(self, event: int, variable: int, value: float, state: Ints) -> InputError:
        cause, changed = self.dynamics.model.events[event], self.variables[variable]
        low, high = self.fields[variable, 3:]
        where = f"in state ({self.describe(state)}), '{cause.name}' sets '{changed.name}' to"
        if changed.values is not None:
            return InputError(cause.key, f"{where} none of its values", "Correct the update.")
        if value != value:
            return InputError(cause.key, f"{where} an undefined value", UNDEFINED_REMEDY)
        if changed.boolean:
            return InputError(
                cause.key, f"{where} {value:.12g}, but it is a boolean", "Give it a `max` to count."
            )
        if low <= value <= high:
            return InputError(
                cause.key, f"{where} {value!r}, not a whole number", "Use //, floor or ceil."
            )
        return InputError(
            cause.key,
            f"{where} {value:.12g}, outside its range {low} to {high}",
            "Guard the event so that it cannot happen there, or widen the range.",
        )

    def bad_guard(self, event: int, state: Ints) -> InputError:
        return InputError(
            self.dynamics.model.events[event].key,
            f"the guard is undefined in state ({self.describe(state)})",
            UNDEFINED_REMEDY,
        )


UNDEFINED_REMEDY = (
    "Look for a division by zero, an overflow, or a root, logarithm or profile out of range; "
    "`a if condition else b` evaluates one side only."
)


def _check_range(variable: Variable, low: float, high: float, initial: float) -> None:
    for word, value in (("min", low), ("max", high)):
        if not (abs(value) <= _LARGEST and value.is_integer()):
            raise InputError(
                f"{variable.key}.{word}",
                f"it is {value:.12g}",
                f"Make it a whole number of at most 15 digits{', or .inf' * (word == 'max')}.",
            )
    if low > high:
        raise InputError(
            variable.key, f"its range {low:.0f} to {high:.0f} is empty", "Keep min at most max."
        )
    if not (low <= initial <= high and initial.is_integer()):
        remedy = f"Make it a whole number from {low:.0f} to {high:.0f}."
        if variable.boolean:
            remedy = "Make it true or false, or give the variable a `max`."
        elif variable.values is not None:
            remedy = "Make it one of the variable's values."
        raise InputError(f"{variable.key}.initial", f"it is {initial:.12g}", remedy)
