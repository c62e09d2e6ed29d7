"""From a formula to a tree of independent parts.

Each independent gate becomes one part: a table where it joins two, which for a sum is a
convolution, and a binary decision diagram where it joins more.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.diagrams.binary import Gate, Input, binary_diagram
from sojourn.engine.diagrams.coarsening import Coarsening, coarsenings
from sojourn.engine.diagrams.diagram import MOST_EDGES, Diagram, Join, Leaf, Part, require_room
from sojourn.engine.diagrams.formula import Formula
from sojourn.engine.diagrams.operations import distinct_rows, operate
from sojourn.engine.language.expression import Expr, node, walk


class Joined(NamedTuple):
    root: Part
    leaves: list[Leaf]
    values: Floats
    """[outcome of the root, root of the formula]"""


def joined(formula: Formula, condition: bool, most: int = MOST_EDGES) -> Joined:
    """Of a `condition` only the truth is kept. Raises `UnsolvedError` past `most` edges."""
    return _Joiner(formula, condition, most).run()


def one_diagram(formula: Formula) -> tuple[Diagram, Floats, list[int]]:
    """Of a condition, with no split into parts, and with each row of a module as a value of its
    variable. Also the truth of each outcome, and the module of each level."""
    return _Joiner(formula, True, MOST_EDGES).whole()


class _Value(NamedTuple):
    """A subexpression as a function of one part's outcome; a constant has no part."""

    part: Part | None
    values: Floats


class _Joiner:
    def __init__(self, formula: Formula, condition: bool, most: int) -> None:
        self._formula, self._most, self._edges = formula, most, 0
        self._coarsening = coarsenings(formula, condition)
        self._known = {e: _Value(None, np.array([v])) for e, v in formula.constants.items()}
        # Large systems repeat a few small gates, so each is worked out once.
        self._diagrams: dict[Hashable, tuple[Diagram, Floats, list[int]]] = {}
        self._merges: dict[Hashable, tuple[Floats, Ints]] = {}

    def run(self) -> Joined:
        formula, known = self._formula, self._known
        leaves = [self._leaf(module) for module in formula.features]
        independent = formula.independent_gates()
        for gate in formula.gates:
            checkpoint()
            parts = {known[arg].part if arg in known else gate for arg in gate.args} - {None}
            if len(parts) == 1 and gate not in parts:
                part = next(known[arg].part for arg in gate.args if known[arg].part)
                values = operate(gate, [known[arg].values for arg in gate.args])
                known[gate] = _Value(part, self._coarsening[gate].of(values))
            elif gate in independent:
                known[gate] = self._joined_gate(gate)
        if any(root not in known for root in formula.roots):
            raise UnsolvedError("the parts of the expression share their modules")
        return self._together(leaves)

    def whole(self) -> tuple[Diagram, Floats, list[int]]:
        formula, leaves = self._formula, []
        for module, features in formula.features.items():
            rows = formula.rows[module]
            leaves.append(Leaf(module, tuple(range(len(rows))), len(rows)))
            for feature, own in zip(features, rows.T, strict=True):
                self._known[feature] = _Value(leaves[-1], self._coarsening[feature].of(own))
        inputs = self._inputs(formula.roots[0])
        entries = self._entries(formula.gates, inputs, {p: at for at, p in enumerate(leaves)})
        diagram, values, order = binary_diagram(entries, [p.outcomes for p in leaves], self._most)
        return diagram, values, [leaves[at].module for at in order]

    def _distinct(self, columns: Sequence[Floats]) -> tuple[Floats, Ints]:
        key = tuple(column.tobytes() for column in columns)
        if key in self._merges:
            return self._merges[key]
        found = distinct_rows(np.column_stack(columns))
        return self._merges.setdefault(key, found) if len(columns[0]) <= 64 else found

    def _leaf(self, module: int) -> Leaf:
        features, table = self._formula.features[module], self._formula.rows[module]
        columns = [self._coarsening[f].of(own) for f, own in zip(features, table.T, strict=True)]
        rows, outcome = self._distinct(columns)
        leaf = Leaf(module, tuple(outcome.tolist()), len(rows))
        self._known.update((f, _Value(leaf, own)) for f, own in zip(features, rows.T, strict=True))
        return leaf

    def _join(self, parts: Sequence[Part], diagram: Diagram) -> Join:
        self._edges += len(diagram.child)
        require_room(self._edges, self._most)
        return Join(tuple(parts), diagram)

    def _merged(self, exprs: Sequence[Expr]) -> list[Part]:
        """The parts of these expressions, with no outcomes that they cannot tell apart."""
        by_part: dict[Part, list[Expr]] = {}
        for expr in dict.fromkeys(exprs):
            if (part := self._known[expr].part) is not None:
                by_part.setdefault(part, []).append(expr)
        parts = []
        for part, own in by_part.items():
            rows, outcome = self._distinct([self._known[expr].values for expr in own])
            if len(rows) < part.outcomes:
                part = self._join([part], Diagram.of_table(outcome, len(rows)))
                self._known.update((e, _Value(part, v)) for e, v in zip(own, rows.T, strict=True))
            parts.append(part)
        return parts

    def _joined_gate(self, gate: Expr) -> _Value:
        gates = list(walk([gate], self._known))
        inputs = self._inputs(gate)
        parts = self._merged(inputs)
        entries = self._entries(gates, inputs, {part: at for at, part in enumerate(parts)})
        if entries not in self._diagrams:
            sizes, room = [part.outcomes for part in parts], self._most - self._edges
            build = _table if len(parts) == 2 else binary_diagram
            self._diagrams[entries] = build(entries, sizes, room)
        diagram, values, order = self._diagrams[entries]
        return _Value(self._join([parts[at] for at in order], diagram), values)

    def _inputs(self, gate: Expr) -> list[Expr]:
        """The known operands below a gate, in depth-first order."""
        seen: dict[Expr, None] = {}
        stack = [gate]
        while stack:
            if (expr := stack.pop()) not in seen:
                seen[expr] = None
                stack += () if expr in self._known else reversed(expr.args)
        return [expr for expr in seen if expr in self._known]

    def _entries(
        self, gates: list[Expr], inputs: list[Expr], level: dict[Part, int]
    ) -> tuple[Input | Gate, ...]:
        """The gates with no trace of their modules; a chain of `and` or of `or` as one gate."""
        entries: list[Input | Gate] = [
            Input(None if part is None else level[part], tuple(values.tolist()))
            for part, values in map(self._known.__getitem__, inputs)
        ]
        place = {expr: at for at, expr in enumerate(inputs)}
        uses = Counter(arg for gate in gates for arg in gate.args)
        chained = {g.args[0] for g in gates if g.op in ("and", "or") and g.args[0].op == g.op}
        chains: dict[Expr, list[int]] = {}
        for gate in gates:
            first, *others = gate.args
            operands = chains.pop(first, None) or [place[first]]
            operands += [place[arg] for arg in others]
            if gate in chained and uses[gate] == 1:
                chains[gate] = operands
            else:
                place[gate], operation = len(entries), node(gate.op, value=gate.value)
                entries.append(Gate(operation, tuple(operands), self._coarsening[gate]))
        return tuple(entries)

    def _together(self, leaves: list[Leaf]) -> Joined:
        """Every combination of the outcomes of the roots."""
        roots = self._formula.roots
        root, *others = parts = self._merged(roots)
        for part in others:
            count = root.outcomes * part.outcomes
            require_room(count, self._most)
            table = np.arange(count).reshape(root.outcomes, part.outcomes)
            root = self._join([root, part], Diagram.of_table(table, count))
        grids = np.indices([part.outcomes for part in parts]).reshape(len(parts), -1)
        outcome: dict[Part | None, Ints] = dict(zip(parts, grids, strict=True))
        values = [self._known[expr].values[outcome[self._known[expr].part]] for expr in roots]
        return Joined(root, leaves, np.column_stack(values))


def _table(
    entries: Sequence[Input | Gate], sizes: Sequence[int], most: int
) -> tuple[Diagram, Floats, list[int]]:
    """The last entry at each pair of values of two variables."""
    require_room(sizes[0] * sizes[1], most)
    tables: list[Floats] = []
    for entry in entries:
        if isinstance(entry, Input):
            tables.append(np.array(entry.values).reshape((-1, 1) if entry.level == 0 else (1, -1)))
        else:
            tables.append(_evaluated(entry.operation, entry.coarsening, tables, entry.operands))
    values, outcome = np.unique(np.broadcast_to(tables[-1], sizes).ravel(), return_inverse=True)
    return Diagram.of_table(outcome.reshape(sizes), len(values)), values, [0, 1]


def _evaluated(
    operation: Expr, coarsening: Coarsening, tables: list[Floats], operands: Sequence[int]
) -> Floats:
    own = [tables[at] for at in operands]
    while operation.op in ("and", "or") and len(own) > 2:
        own[-2:] = [operate(operation, own[-2:])]
    return coarsening.of(operate(operation, own))
