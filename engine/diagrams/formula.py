"""An expression of independent modules, parted into gates, features and constants.

A *feature* is a largest subexpression that reads one module; a *gate* reads several.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.language.bytecode import Numbers, evaluate
from sojourn.engine.language.expression import Expr, walk
from sojourn.engine.language.ranges import Range, range_of

CONSTANT, SEVERAL = -1, -2


class Supports(dict[Expr, int]):
    """For each expression, the module that it reads, or `CONSTANT` or `SEVERAL`."""

    def __init__(self, module_of: Sequence[int]) -> None:
        self._module_of = module_of

    def __missing__(self, root: Expr) -> int:
        for expr in walk([root], self):
            read = {self[arg] for arg in expr.args} - {CONSTANT}
            if expr.op == "variable":
                read = {self._module_of[expr.value]}
            self[expr] = SEVERAL if len(read) > 1 else read.pop() if read else CONSTANT
        return self[root]


class _BelowGates:
    def __init__(self, supports: Mapping[Expr, int]) -> None:
        self._supports = supports

    def __contains__(self, expr: object) -> bool:
        return isinstance(expr, Expr) and self._supports[expr] != SEVERAL


def gates_of(roots: Sequence[Expr], supports: Mapping[Expr, int]) -> list[Expr]:
    """Operands first."""
    return list(walk(roots, _BelowGates(supports)))


class Formula:
    """`tabulate` gives the distinct rows of values that some features of a module take."""

    def __init__(
        self,
        roots: Sequence[Expr],
        supports: Mapping[Expr, int],
        tabulate: Callable[[int, tuple[Expr, ...]], Floats],
        point: Numbers,
    ) -> None:
        self.roots, self.supports, self.gates = roots, supports, gates_of(roots, supports)
        if any(gate.op == "from_int" for gate in self.gates):
            raise UnsolvedError("64-bit integers of several modules are combined")
        grouped: dict[int, dict[Expr, None]] = {}
        for expr in (*(arg for gate in self.gates for arg in gate.args), *roots):
            if supports[expr] != SEVERAL:
                grouped.setdefault(supports[expr], {})[expr] = None
        fixed = list(grouped.pop(CONSTANT, ()))
        self.constants = dict(zip(fixed, evaluate(fixed, point)[:, 0].tolist(), strict=True))
        self.features = {module: tuple(own) for module, own in grouped.items()}
        self.rows = {module: tabulate(module, own) for module, own in self.features.items()}
        """[row, feature] by module."""
        self.ranges = {expr: Range.of([value]) for expr, value in self.constants.items()}
        for module, rows in self.rows.items():
            if np.isnan(rows).any():
                raise UnsolvedError("a part of the expression is undefined in some state")
            ranges = map(Range.of, rows.T.tolist())
            self.ranges.update(zip(self.features[module], ranges, strict=True))
        for gate in self.gates:
            self.ranges[gate] = range_of(gate.op, [self.ranges[arg] for arg in gate.args])

    def independent_gates(self) -> set[Expr]:
        """The gates below which nothing is reached but through them.

        After Dutuit and Rauzy: in a depth-first search, every visit to anything below such a gate
        falls between entering the gate and leaving it.
        """
        entered: dict[Expr | int, int] = {}
        last: dict[Expr | int, int] = {}
        left: dict[Expr, int] = {}
        stack, date = [(item, False) for item in self._below(self.roots)], 0
        while stack:
            (item, leaving), date = stack.pop(), date + 1
            last[item] = date
            if isinstance(item, Expr) and leaving:
                left[item] = date
            elif entered.setdefault(item, date) == date and isinstance(item, Expr):
                stack += [(item, True), *((below, False) for below in self._below(item.args))]
        independent = set()
        for gate in self.gates:  # from here on, the dates of a gate cover all that is below it
            below = self._below(gate.args)
            earliest, latest = min(entered[b] for b in below), max(last[b] for b in below)
            if entered[gate] < earliest and latest < left[gate]:
                independent.add(gate)
            entered[gate], last[gate] = min(entered[gate], earliest), max(last[gate], latest)
        return independent

    def _below(self, operands: Sequence[Expr]) -> list[Expr | int]:
        """Gates, and modules in place of their features."""
        read = ((arg, self.supports[arg]) for arg in operands)
        return [arg if module == SEVERAL else module for arg, module in read if module != CONSTANT]
