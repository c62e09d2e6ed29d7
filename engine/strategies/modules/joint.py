"""The distribution of an expression of several modules, from those of the modules' outcomes."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats, Ints
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.diagrams.circuit import Circuit
from sojourn.engine.diagrams.diagram import MOST_EDGES, Join, Leaf, parts_below
from sojourn.engine.diagrams.joining import joined
from sojourn.engine.language.bytecode import Numbers, Program
from sojourn.engine.language.expression import (
    ONE,
    Expr,
    node,
    number,
    parameter,
    parameters_in,
    reduce_left,
    state_features,
    substitute,
)
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.process.structure import flags, reachable
from sojourn.engine.strategies.modules.solver import Asks, Query
from sojourn.engine.strategies.modules.survey import Structure, Survey

# With a swept parameter left open nothing can be merged, which pays only while the join is small.
_MOST_OPEN_FEATURES, _MOST_OPEN_EDGES = 6, 5_000_000
_MOST_OUTCOMES = 20_000


class Outcomes:
    """How a module's states fall into the outcomes of a leaf. Like modules share one."""

    def __init__(
        self,
        structure: Structure,
        features: tuple[Expr, ...],
        rows: Floats,
        outcome: Ints,
        row: Ints,
    ) -> None:
        """`outcome` is by row, and `row` by state in which time passes."""
        self.structure, self.count = structure, int(outcome.max()) + 1
        if self.count > _MOST_OUTCOMES:
            raise UnsolvedError(f"one module has more than {_MOST_OUTCOMES:,} outcomes")
        self.of_lasting: Ints = outcome[row]
        columns = [np.unique(column, return_inverse=True) for column in rows.T]
        self.conditions = [
            reduce_left(
                "and",
                [
                    _among(feature, values, flags(len(values), place[outcome == own]))
                    for feature, (values, place) in zip(features, columns, strict=True)
                ],
            )
            for own in range(self.count)
        ]

    @cached_property
    def probabilities(self) -> tuple[Query, ...]:
        return tuple(map(Query, self.conditions))

    @cached_property
    def steps(self) -> Ints:
        """Rows (outcome before, outcome after), passing over the vanishing states."""
        graph = self.structure.graph
        outcome = np.full(graph.states, -1)
        outcome[~graph.vanishing] = self.of_lasting
        before, after = outcome[graph.sources()], outcome[graph.target]
        found = [np.column_stack([before, after])]
        for own in np.unique(before[(before >= 0) & (after < 0)]):
            seeds = flags(graph.states, graph.target[before == own])
            reached = outcome[reachable(graph, seeds, graph.vanishing)]
            found.append(np.column_stack([np.full(len(reached), own), reached]))
        steps = np.concatenate(found)
        return np.unique(steps[(steps >= 0).all(axis=1) & (steps[:, 0] != steps[:, 1])], axis=0)

    @cached_property
    def flows(self) -> tuple[Query, ...]:
        conditions = self.conditions
        return tuple(Query(entries=conditions[b], origin=conditions[a]) for a, b in self.steps)


def _among(feature: Expr, values: Floats, chosen: Bools) -> Expr:
    """1 where the feature has one of the chosen values, of all that it takes."""
    if chosen.all():
        return ONE
    ends = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    runs = [(number(values[first]), number(values[end - 1])) for first, end in ends]
    return reduce_left(
        "or", [node("and", node("<=", a, feature), node("<=", feature, b)) for a, b in runs]
    )


class Joint:
    """`open_parameters` may differ between the points; the others are as in the survey."""

    def __init__(
        self, survey: Survey, expr: Expr, condition: bool, open_parameters: frozenset[str]
    ) -> None:
        roots, self._most, self._condition = (expr,), MOST_EDGES, condition
        self._payoff: Program | None = None
        if open_parameters and parameters_in([expr]) & open_parameters:
            roots, self._most = state_features([expr], open_parameters), _MOST_OPEN_EDGES  # type: ignore[assignment]
            if len(roots) > _MOST_OPEN_FEATURES:
                raise UnsolvedError("a swept parameter reaches deep into the expression")
            images = {root: parameter(f"#{at}") for at, root in enumerate(roots)}
            self._payoff = Program([substitute(expr, images)])
        formula = survey.formula(roots)
        self.root, self.leaves, self._values = joined(
            formula, condition and self._payoff is None, self._most
        )
        self.edges = sum(
            len(p.diagram.child) for p in parts_below(self.root) if isinstance(p, Join)
        )
        self.pieces = [survey.partition.modules[leaf.module] for leaf in self.leaves]
        alike: dict[Hashable, Outcomes] = {}
        self.outcomes: list[Outcomes] = []
        for leaf in self.leaves:
            structure = survey.structures[leaf.module]
            local = survey.local(leaf.module, formula.features[leaf.module])
            if (key := (structure, local, leaf.outcome_of_row)) not in alike:
                rows, row = survey.table(leaf.module, local)
                alike[key] = Outcomes(structure, local, rows, np.array(leaf.outcome_of_row), row)
            self.outcomes.append(alike[key])
        self.first_rows = np.cumsum([0, *(leaf.outcomes for leaf in self.leaves)])
        """[leaf + 1] among the inputs of a circuit."""

    def circuit(self, steps: Sequence[Ints] = (), smooth: bool = False) -> Circuit:
        by_leaf: dict[Leaf, Ints] = dict(zip(self.leaves, steps, strict=False))
        return Circuit(self.root, self.leaves, by_leaf, smooth, self._most)

    def payoffs(self, numbers: Numbers) -> Floats:
        """[outcome of the root, point or 1] the value of the expression."""
        values = self._values
        if self._payoff is not None:
            names = [name for name in self._payoff.parameters if name in numbers]
            own = {name: np.tile(numbers[name], len(values)) for name in names}
            count = len(numbers[names[0]])
            own |= {f"#{at}": np.repeat(column, count) for at, column in enumerate(values.T)}
            values = self._payoff.run(own).reshape(len(values), count)
            values = np.abs(np.sign(values)) if self._condition else values
        return np.where(np.isfinite(values), values, np.nan)

    def require_aperiodic(self) -> None:
        """For the long run. One periodic module does no harm: the others settle around it."""
        pairs = zip(self.pieces, self.outcomes, strict=True)
        periodic = [piece.name for piece, own in pairs if own.structure.periodic]
        if len(periodic) > 1:
            raise UnsolvedError(
                f"{periodic[0]} and {periodic[1]} may keep fixed cycles, so that their long run "
                "is no product"
            )


def effects_on_mean(circuit: Circuit, given: Enclosure, payoffs: Floats) -> Enclosure:
    """[input, ...] on the mean of payoffs[outcome, ...], reckoned from the nearer extreme payoff.

    A constant has no effect, and what is nearly sure would otherwise cancel.
    """
    mean = (payoffs * circuit.outputs(given).values).cumsum(axis=0)[-1]
    low, high = payoffs.min(axis=0), payoffs.max(axis=0)
    sign = np.where(mean - low <= high - mean, 1.0, -1.0)
    found = circuit.derivatives(given, np.where(sign > 0, payoffs - low, high - payoffs))
    return found * Enclosure(sign, np.full(sign.shape, ROUNDOFF))


class Probabilities:
    """The outcomes of all the leaves of some joints, asked for together."""

    def __init__(self, joints: Sequence[Joint]) -> None:
        leaves = [
            pair for joint in joints for pair in zip(joint.pieces, joint.outcomes, strict=True)
        ]
        self.asks = Asks([(piece, own.probabilities) for piece, own in leaves])
        sizes = np.array([own.count for _, own in leaves], np.int64)
        first = np.cumsum(sizes) - sizes
        self._rows = [first[sizes == size] + np.arange(size)[:, None] for size in np.unique(sizes)]
        ends = np.cumsum([joint.first_rows[-1] for joint in joints])
        self.blocks = [
            slice(end - j.first_rows[-1], end) for j, end in zip(joints, ends, strict=True)
        ]
        """The rows of each joint."""

    def sharpened(self, found: Enclosure) -> Enclosure:
        """A likely outcome is often known best as what the others leave. Its error would
        otherwise count once for each module that is merely up."""
        for rows in self._rows:
            own = found[rows]
            likely = own.values > 0.5
            others = Enclosure.exact(np.zeros(())).where(likely, own).total()
            rest = Enclosure.exact(np.ones(())) - others
            found[rows] = own.sharper(rest).where(likely & (likely.sum(axis=0) == 1), own)
        return found
