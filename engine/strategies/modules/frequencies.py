"""Entries into a condition: each module's flows, times the chance that they are critical."""

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.language.expression import ONE, ZERO
from sojourn.engine.language.measure import Measure, Subject
from sojourn.engine.numerics.adaptive_quadrature import slopes
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.strategies.modules.accumulating import accumulated, hidden_detail
from sojourn.engine.strategies.modules.joint import Joint, Probabilities
from sojourn.engine.strategies.modules.plan import Effects, Plan
from sojourn.engine.strategies.modules.solver import Asks, Solver
from sojourn.engine.strategies.modules.survey import Survey


class FrequencyPlan(Plan):
    def __init__(self, survey: Survey, measure: Measure, open_parameters: frozenset[str]) -> None:
        reward, self.integrates = measure.reward, measure.subject != Subject.STEADY_REWARD
        assert reward.entries is not None
        if reward.origin is not ONE or reward.rate is not ZERO or reward.impulses:
            raise UnsolvedError("the entries are part of another reward")
        self._joint = joint = Joint(survey, reward.entries, True, open_parameters)
        leaves = list(zip(joint.pieces, joint.outcomes, strict=True))
        if not self.integrates:
            joint.require_aperiodic()
        elif punctual := [piece.name for piece, own in leaves if own.structure.punctual]:
            raise UnsolvedError(
                f"{punctual[0]} may move at fixed times, so its flow has no density"
            )
        self._probabilities = Probabilities([joint])
        self._flows = Asks([(piece, own.flows) for piece, own in leaves])
        self._circuit = joint.circuit([own.steps for _, own in leaves])
        self._witnesses = hidden_detail([joint]) if self.integrates else None
        self.asks = [(self._probabilities.asks, measure.subject), (self._flows, measure.subject)]
        self.edges = self._circuit.size
        self.rows = self._probabilities.asks.rows + self._flows.rows + len(self._circuit.steps)

    def solve(self, solver: Solver) -> Enclosure:
        if self._witnesses is not None:
            return accumulated(solver, self._rate, self._witnesses)[:, None]
        given, flows = (
            solver.solve(asks, Subject.STEADY_REWARD, solver.request.times)
            for asks in (self._probabilities.asks, self._flows)
        )
        return self._frequency(solver, self._probabilities.sharpened(given), flows)[:, None]

    def effects(self, solver: Solver) -> list[Effects]:
        if self.integrates:
            return []
        times, subject = solver.request.times, Subject.STEADY_REWARD
        given, flows = (solver.solve(asks, subject, times) for asks, _ in self.asks)
        inputs = Enclosure.joined([self._probabilities.sharpened(given), flows])
        holds, (before, after) = self._joint.payoffs(solver.numbers), self._circuit.steps.T
        weights = np.concatenate([0 * holds, (1 - holds[before]) * holds[after]])
        found = self._circuit.derivatives(inputs, weights[:, None])
        return [
            Effects(self._probabilities.asks, subject, times, found[: len(given)]),
            Effects(self._flows, subject, times, found[len(given) :]),
        ]

    def _frequency(self, solver: Solver, given: Enclosure, flows: Enclosure) -> Enclosure:
        holds = self._joint.payoffs(solver.numbers)
        before, after = self._circuit.steps.T
        found = self._circuit.outputs(Enclosure.joined([given, flows]))[len(holds) :]
        return (Enclosure.exact(((1 - holds[before]) * holds[after])[:, None]) * found).total()

    def _rate(self, solver: Solver, nodes: Floats) -> tuple[Enclosure, Enclosure]:
        """A flow at a time is the slope of a mean count, which every method can give."""
        times = nodes.reshape(-1, nodes.shape[-1])
        given = solver.solve(self._probabilities.asks, Subject.INSTANT_REWARD, times)
        given = self._probabilities.sharpened(given)
        counts = solver.solve(self._flows, Subject.ACCUMULATED_REWARD, times)
        counts = counts.reshape(len(counts), *nodes.shape[:2], counts.shape[-1])
        flows = slopes(counts, nodes).reshape(len(counts), *times.shape)
        # A negative slope is the polynomial's fault, and the circuit takes it as 0.
        flows = Enclosure(flows.values, flows.errors + np.maximum(-flows.values, 0.0))
        return self._frequency(solver, given, flows), given
