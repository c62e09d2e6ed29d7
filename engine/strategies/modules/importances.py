"""The importance of every component, from one backward pass through the condition's circuit.

Given its module's outcome a, the condition is independent of a copy, and has a probability Q(a).
So Q1 is the mean of Q(a) given that the copy is down. Q1 - Q0 is summed by parts, over the rises
Q(a + 1) - Q(a), which are the chances that a step is critical and need no subtraction.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.diagrams.circuit import Circuit
from sojourn.engine.diagrams.formula import CONSTANT, SEVERAL, Supports
from sojourn.engine.language.bytecode import evaluate
from sojourn.engine.language.expression import Expr, node, number, reduce_left
from sojourn.engine.language.measure import ImportanceKind, Measure, Subject
from sojourn.engine.language.model import Component
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.strategies.importance import Conditionals
from sojourn.engine.strategies.modules.joint import Joint, Outcomes, Probabilities
from sojourn.engine.strategies.modules.plan import Plan
from sojourn.engine.strategies.modules.solver import Asks, Query, Solver
from sojourn.engine.strategies.modules.survey import Survey

_MOST_PAIRED_EDGES = 500_000  # a larger diagram's pairs seldom fit, and take long to find so
_RATIOS = (ImportanceKind.RAW, ImportanceKind.RRW)


@dataclass
class _Alike:
    """Components that stand in the same way in modules of one structure."""

    weights: Floats
    """[(down, up), outcome] the most copies that are so in a state of the outcome."""
    queries: tuple[Query, ...]
    """For the mean of those copies within each outcome, unless the outcome fixes their number."""
    components: list[int] = field(default_factory=list)
    leaves: list[int] = field(default_factory=list)


def _copies_by_module(component: Component, supports: Supports) -> dict[int, list[Expr]]:
    found: dict[int, list[Expr]] = {}
    stack = [component.down]
    while stack:
        term = stack.pop()
        if supports[term] == SEVERAL and term.op != "+":
            raise UnsolvedError(f"the copies of '{component.name}' are not a sum over modules")
        if supports[term] == SEVERAL:
            stack += reversed(term.args)
        elif supports[term] != CONSTANT:
            found.setdefault(supports[term], []).append(term)
    return found


def _alike(survey: Survey, module: int, outcomes: Outcomes, down: Expr, count: float) -> _Alike:
    values = survey.values(module, down)[~outcomes.structure.graph.vanishing]
    least, most = np.full(outcomes.count, np.inf), np.zeros(outcomes.count)
    np.minimum.at(least, outcomes.of_lasting, values)
    np.maximum.at(most, outcomes.of_lasting, values)
    sides = () if (least == most).all() else (down, node("-", number(count), down))
    queries = tuple(Query(node("*", n, holds)) for n in sides for holds in outcomes.conditions)
    return _Alike(np.array([most, count - least]), queries)


class ImportancePlan(Plan):
    integrates = False

    def __init__(self, survey: Survey, measure: Measure, open_parameters: frozenset[str]) -> None:
        assert measure.importance is not None
        self._kind, self._components = measure.importance, survey.partition.model.components
        self._subject = Subject.INSTANT_REWARD if measure.times else Subject.STEADY_REWARD
        self._joint = joint = Joint(survey, measure.reward.rate, True, open_parameters)
        if not measure.times:
            joint.require_aperiodic()
        self._probabilities, self._groups = Probabilities([joint]), self._grouped(survey)
        self._copies = Asks(
            [(joint.pieces[at], g.queries) for g in self._groups for at in g.leaves]
        )
        self._circuit = self._paired_circuit() or joint.circuit(smooth=True)
        self.asks = [(self._probabilities.asks, self._subject), (self._copies, self._subject)]
        self.edges, self.rows = 3 * self._circuit.size, 8 * self._probabilities.asks.rows

    def _grouped(self, survey: Survey) -> list[_Alike]:
        """Copies in several modules are alike, so those of the first stand for all."""
        leaf_of = {leaf.module: at for at, leaf in enumerate(self._joint.leaves)}
        counts = evaluate([each.count for each in self._components], survey.point)[:, 0].tolist()
        groups: dict[Hashable, _Alike] = {}
        for at, (component, count) in enumerate(zip(self._components, counts, strict=True)):
            copies = _copies_by_module(component, survey.partition.supports)
            if (module := next(iter(copies), CONSTANT)) not in leaf_of:
                continue
            outcomes = self._joint.outcomes[leaf_of[module]]
            (down,) = survey.local(module, [reduce_left("+", copies[module])])
            if (key := (outcomes, down, count / len(copies))) not in groups:
                groups[key] = _alike(survey, module, *key)
            groups[key].components.append(at)
            groups[key].leaves.append(leaf_of[module])
        return list(groups.values())

    def _paired_circuit(self) -> Circuit | None:
        """With a step from each outcome to the next, if the kind needs it and it fits."""
        joint, self._paired = self._joint, False
        if self._kind in _RATIOS or joint.edges > _MOST_PAIRED_EDGES:
            return None
        try:
            steps = [np.add.outer(np.arange(leaf.outcomes - 1), [0, 1]) for leaf in joint.leaves]
            circuit = joint.circuit(steps)
        except UnsolvedError:
            return None
        self._paired = True
        return circuit

    def solve(self, solver: Solver) -> Enclosure:
        request, joint = solver.request, self._joint
        given = solver.solve(self._probabilities.asks, self._subject, request.times)
        given = self._probabilities.sharpened(given)
        copies = solver.solve(self._copies, self._subject, request.times)
        holds = joint.payoffs(solver.numbers)[:, None]
        steps = np.zeros((self._paired * (len(given) - len(joint.leaves)), *given.shape[1:]))
        inputs = Enclosure.joined([given, Enclosure.exact(steps)])
        whole = (Enclosure.exact(holds) * self._circuit.outputs(inputs)[: len(holds)]).total()
        for_true, for_false = self._derivatives(inputs, holds)

        # A component that the condition does not read changes nothing.
        idle = Enclosure.exact(np.full(whole.shape, float(self._kind in _RATIOS)))
        if self._kind != ImportanceKind.BIRNBAUM:
            idle.values[~(whole.values > whole.errors)] = np.nan
        found = Enclosure(*np.empty((2, len(self._components), *request.times.shape)))
        found[:], first = idle, 0
        for group in self._groups:
            leaves, count = np.array(group.leaves), group.weights.shape[1]
            rows = joint.first_rows[leaves] + np.arange(count)[:, None]
            means = Enclosure.exact(group.weights[:, :, None, None, None]) * given[rows]
            if group.queries:
                own = first + 2 * count * np.arange(len(leaves)) + np.arange(2 * count)[:, None]
                means, first = copies[own.reshape(2, count, -1)], first + own.size
            if self._paired:
                own = (rows - leaves + len(given))[:-1]
                chances, rises = None, for_true[own] - for_false[own]
            else:
                chances, others = (d[rows] + d[len(given) + leaves] for d in (for_true, for_false))
                rises = (chances[1:] - chances[:-1]).sharper(others[:-1] - others[1:])
            own_found = _conditionals(group, means, whole, chances, rises).importance(self._kind)
            found[group.components] = own_found
        return Enclosure(found.values.swapaxes(0, 1), found.errors.swapaxes(0, 1))

    def _derivatives(self, inputs: Enclosure, holds: Floats) -> tuple[Enclosure, Enclosure]:
        """Of the condition's being true and false; or with pairs, of its turning so."""
        before, after = self._circuit.steps.T
        true, false = (
            np.concatenate([own * (not self._paired), (1 - own[before]) * own[after]])
            for own in (holds, 1 - holds)
        )
        return self._circuit.derivatives(inputs, true), self._circuit.derivatives(inputs, false)


def _conditionals(
    group: _Alike, means: Enclosure, whole: Enclosure, chances: Enclosure | None, rises: Enclosure
) -> Conditionals:
    """From means[(down, up), outcome, ...], and Q(a) and its rises [outcome, ...]."""
    totals = [means[side].total() for side in range(2)]
    down, up = (
        # A copy that leaves only one outcome possible fixes it, even where it is never so.
        Enclosure.exact(1.0 * possible[:, None, None, None])
        if possible.sum() == 1
        else means[side] / totals[side]
        for side, possible in enumerate(group.weights > 0)
    )
    (down_head, down_tail), (up_head, up_tail) = (
        (own.running_totals()[:-1], own[::-1].running_totals()[::-1][1:]) for own in (down, up)
    )
    birnbaum = (rises * (down_tail * up_head - up_tail * down_head)).total()
    birnbaum = Enclosure(birnbaum.values + 0.0, birnbaum.errors)  # never -0.0
    if_down, if_up = (None if chances is None else (own * chances).total() for own in (down, up))
    return Conditionals(whole, totals[0] / (totals[0] + totals[1]), if_down, if_up, birnbaum)
