"""Expressions to bytecode for the interpreter: no model is ever compiled to machine code."""

from collections.abc import Mapping, Sequence

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.language.enumeration import code_of
from sojourn.engine.language.expression import NOW, Column, Expr, walk
from sojourn.engine.language.interpreter import OPERATIONS, execute, tabulate

Numbers = Mapping[str, Floats]
"""The swept numeric parameters, each with its value at every point."""

_OPCODES = {name: code for code, name in enumerate(OPERATIONS)}
_OPCODES |= {"member": _OPCODES["lookup"], "symbol_if": _OPCODES["if"]}
_LANES = 120  # not a power of two, so that one lane's registers spread over the cache's sets
_REGISTER_BUDGET = 4_000_000
_NO_FIELDS, _ONE_STATE = np.zeros((0, 5), np.int64), np.zeros((1, 1), np.int64)


class Program:
    """Registers hold the variables, then the parameters, then one for each other node."""

    def __init__(self, results: Sequence[Expr], variables: int = 0) -> None:
        nodes = list(walk(results))
        self.variables = variables
        self.parameters = tuple(expr.value for expr in nodes if expr.op == "parameter")
        self.register: dict[Expr, int] = {}
        self._initial = [0.0] * (variables + len(self.parameters))
        self._columns: dict[Column, int] = {}
        self._pooled = 0
        stateful: set[Expr] = set()
        rows: dict[bool, list[tuple[int, ...]]] = {False: [], True: []}
        for expr in nodes:
            if expr.op == "variable":
                self.register[expr] = expr.value
                stateful.add(expr)
            elif expr.op == "parameter":
                self.register[expr] = variables + self.parameters.index(expr.value)
                if expr is NOW:  # it moves along a path, as the state does
                    stateful.add(expr)
            else:
                self.register[expr] = len(self._initial)
                self._initial.append(0.0 if expr.args else code_of(expr.value))
                if any(arg in stateful for arg in expr.args):
                    stateful.add(expr)
                if expr.args:
                    rows[expr in stateful].append(self._instruction(expr))
        self.code = np.array(rows[False] + rows[True], np.int32).reshape(-1, 5)
        self.state_code = self.code[len(rows[False]) :]
        """The instructions that must run again when only the state has changed."""
        self.pool = np.concatenate([np.zeros(0), *(column.numbers for column in self._columns)])
        self.results = self.registers_of(results)
        self.width = max(1, min(_LANES, _REGISTER_BUDGET // max(1, len(self._initial))))

    def _instruction(self, expr: Expr) -> tuple[int, ...]:
        operands = [self.register[arg] for arg in expr.args]
        if expr.op in ("lookup", "member", "position", "rank"):
            column = expr.value.codes if expr.op == "member" else expr.value
            if column not in self._columns:
                self._columns[column] = self._pooled
                self._pooled += len(column.numbers)
            operands += [self._columns[column], len(column.numbers)]
        return (_OPCODES[expr.op], self.register[expr], *(operands + operands[:1] * 2)[:3])

    def registers_of(self, exprs: Sequence[Expr]) -> Ints:
        return np.array([self.register[expr] for expr in exprs], np.int32)

    def registers_at(self, point: Mapping[str, float], width: int) -> Floats:
        """Registers for one point, ready for `state_code`."""
        registers = self._blank(width)
        for at, name in enumerate(self.parameters, self.variables):
            registers[at] = point[name]
        execute(self.code[: len(self.code) - len(self.state_code)], self.pool, registers, width)
        return registers

    def _blank(self, width: int) -> Floats:
        return np.repeat(np.array(self._initial)[:, None], width, axis=1)

    def run(self, numbers: Numbers, fields: Ints = _NO_FIELDS, states: Ints = _ONE_STATE) -> Floats:
        """[result, state, point]; one column only, if no result depends on a swept parameter."""
        parameters = np.array([numbers[name] for name in self.parameters], np.float64, ndmin=2)
        if not self.parameters:
            parameters = np.zeros((0, 1))
        table = np.empty((len(self.results), len(states), parameters.shape[1]))
        registers = self._blank(max(1, min(self.width, max(table.shape[1:]))))
        tabulate(
            self.code,
            self.pool,
            registers,
            self.results,
            fields,
            states,
            self.variables,
            parameters,
            table,
        )
        return table


def evaluate(exprs: Sequence[Expr], numbers: Numbers) -> Floats:
    """[expression, point or 1] for expressions that do not read the state."""
    if all(expr.op == "number" for expr in exprs):
        return np.array([expr.value for expr in exprs], np.float64).reshape(-1, 1)
    return Program(exprs).run(numbers)[:, 0]
