"""Mean rewards: at a time, in the long run and accumulated; and the same for entries."""

from collections.abc import Iterator

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.diagrams.formula import CONSTANT, SEVERAL, Supports, gates_of
from sojourn.engine.language.bytecode import Program
from sojourn.engine.language.expression import ONE, ZERO, Expr, node
from sojourn.engine.language.measure import Measure, Subject
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.strategies.modules.accumulating import accumulated, hidden_detail
from sojourn.engine.strategies.modules.dates import common_periods
from sojourn.engine.strategies.modules.joint import Joint, Probabilities, effects_on_mean
from sojourn.engine.strategies.modules.plan import Effects, Plan
from sojourn.engine.strategies.modules.solver import Asks, Query, Solver
from sojourn.engine.strategies.modules.survey import Survey

_LONGEST_COMPLEMENT = 2000  # gates; `n - sum` is convolved up to here, so that it does not cancel
_MOST_TERMS = 1_000_000


def _terms(root: Expr, supports: Supports) -> Iterator[tuple[Expr, int, Expr]]:
    """(constant factor, its roundings, term): a mean is linear, whatever the terms share."""
    stack = [(ONE, 0, root)]
    for _ in range(_MOST_TERMS):
        if not stack:
            return
        factor, depth, expr = stack.pop()
        fixed, several = [supports[arg] == CONSTANT for arg in expr.args], supports[expr] == SEVERAL
        if expr.op == "*" and sum(fixed) == 1:
            scale, rest = expr.args if fixed[0] else expr.args[::-1]
            stack.append((node("*", factor, scale), depth + 1, rest))
        elif expr.op == "/" and fixed == [False, True]:
            stack.append((node("/", factor, expr.args[1]), depth + 1, expr.args[0]))
        elif several and expr.op == "+":
            stack += [(factor, depth, arg) for arg in reversed(expr.args)]
        elif several and expr.op == "-" and not (fixed[0] and _is_short(expr, supports)):
            stack += [(node("neg", factor), depth, expr.args[1]), (factor, depth, expr.args[0])]
        else:
            yield factor, depth, expr
    raise UnsolvedError(f"the reward has more than {_MOST_TERMS:,} terms")


def _is_short(complement: Expr, supports: Supports) -> bool:
    """A sum with weights may take too many values to be convolved."""
    gates = gates_of([complement], supports)
    if complement.args[1].op != "+":
        return True
    operands = (arg for gate in gates for arg in gate.args)
    return len(gates) <= _LONGEST_COMPLEMENT and all(arg.op != "*" for arg in operands)


def _in_step(joints: list[Joint]) -> bool:
    """Modules with calendars stay in step: their long run is joined at each time of a period."""
    cycling = [[o.structure for o in joint.outcomes if o.structure.periodic] for joint in joints]
    if all(each.dated for own in cycling for each in own):
        return any(len(own) > 1 for own in cycling)
    for joint in joints:
        joint.require_aperiodic()
    return False


class MeanPlan(Plan):
    """Terms of one module go to that module as they are; each of the others is a joint."""

    def __init__(self, survey: Survey, measure: Measure, open_parameters: frozenset[str]) -> None:
        partition, self._subject = survey.partition, measure.subject
        terms = list(_terms(measure.reward.rate, partition.supports))
        self._roundings = gamma(max(depth for _, depth, _ in terms) + 1)
        constants, joints, direct, asked = [ZERO], [], [], []
        for factor, _, term in terms:
            if (module := partition.supports[term]) == CONSTANT:
                constants.append(node("*", factor, term))
            elif module == SEVERAL:
                joints.append((factor, Joint(survey, term, False, open_parameters)))
            else:
                piece = partition.modules[module]
                direct.append(factor)
                asked.append((piece, (Query(piece.local(term)),)))
        for event, amount in measure.reward.impulses.items():
            piece = partition.modules[module := partition.module_of_event[event]]
            if partition.supports[amount] not in (CONSTANT, module):
                name = partition.model.events[event].name
                raise UnsolvedError(f"the impulse of '{name}' reads another module")
            fixed = partition.supports[amount] == CONSTANT
            impulse = (piece.local_event[event], ONE if fixed else piece.local(amount))
            direct.append(amount if fixed else ONE)
            asked.append((piece, (Query(impulses=(impulse,)),)))
        self._factors = [Program(own) for own in (constants, direct, [f for f, _ in joints])]
        self._direct, self._joints = Asks(asked), [joint for _, joint in joints]
        self._probabilities = Probabilities(self._joints)
        self._circuits = [joint.circuit() for joint in self._joints]
        self._periodic = self._subject == Subject.STEADY_REWARD and _in_step(self._joints)
        self.integrates = bool(joints) and (self._periodic or self._subject not in _NOT_ACCUMULATED)
        self._witnesses = hidden_detail(self._joints, self._periodic) if self.integrates else None
        at = Subject.INSTANT_REWARD if self.integrates else self._subject
        self.asks = [(self._probabilities.asks, at), (self._direct, self._subject)]
        self.edges = sum(circuit.size for circuit in self._circuits)
        self.rows = len(terms) + self._probabilities.asks.rows
        self.rows += max((joint.root.outcomes for joint in self._joints), default=0)

    def solve(self, solver: Solver) -> Enclosure:
        times, subject = solver.request.times, self._subject
        total = self._factor(solver, 0).total()
        if subject == Subject.ACCUMULATED_REWARD:
            total = total * Enclosure.exact(times)
        total += (self._factor(solver, 1) * solver.solve(self._direct, subject, times)).total()
        if self._witnesses is not None and self._periodic:
            assert self._witnesses.calendar is not None
            periods = common_periods(solver, self._witnesses.calendar)
            mean = accumulated(solver.over(periods), self._rate, self._witnesses)
            total += mean.where(periods > 0, Enclosure.exact(np.array(np.nan)))
        elif self._witnesses is not None:
            total += accumulated(solver, self._rate, self._witnesses)
        elif self._joints:
            total += self._joined(solver, subject, times)[0]
        return total[:, None]

    def effects(self, solver: Solver) -> list[Effects]:
        if self.integrates:
            return []
        times, subject, asks = solver.request.times, self._subject, self._probabilities.asks
        found = [Effects(self._direct, subject, times, self._factor(solver, 1))]
        if self._joints:
            given = self._probabilities.sharpened(solver.solve(asks, subject, times))
            factors = self._factor(solver, 2)
            blocks = zip(self._joints, self._circuits, self._probabilities.blocks, strict=True)
            parts = [
                factors[at]
                * effects_on_mean(own, given[rows], joint.payoffs(solver.numbers)[:, None])
                for at, (joint, own, rows) in enumerate(blocks)
            ]
            found.append(Effects(asks, subject, times, Enclosure.joined(parts)))
        return found

    def _factor(self, solver: Solver, which: int) -> Enclosure:
        """[term, 1, point or 1]"""
        values = self._factors[which].run(solver.numbers)
        return Enclosure(values, self._roundings * np.abs(values))

    def _joined(
        self, solver: Solver, subject: Subject, times: Floats
    ) -> tuple[Enclosure, Enclosure]:
        """The sum of the joints [time, point or 1], and the probabilities of the outcomes."""
        given = self._probabilities.sharpened(
            solver.solve(self._probabilities.asks, subject, times)
        )
        means = []
        for joint, circuit, rows in zip(
            self._joints, self._circuits, self._probabilities.blocks, strict=True
        ):
            payoffs = Enclosure.exact(joint.payoffs(solver.numbers)[:, None])
            means.append((payoffs * circuit.outputs(given[rows])).total()[None])
        return (self._factor(solver, 2) * Enclosure.joined(means)).total(), given

    def _rate(self, solver: Solver, nodes: Floats) -> tuple[Enclosure, Enclosure]:
        return self._joined(solver, Subject.INSTANT_REWARD, nodes.reshape(-1, nodes.shape[-1]))


_NOT_ACCUMULATED = (Subject.INSTANT_REWARD, Subject.STEADY_REWARD)
