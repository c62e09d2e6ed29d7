"""The time to the first of several independent causes has the product of their survivals."""

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Statistic
from sojourn.engine.language.expression import parameters_in, reduce_left
from sojourn.engine.language.measure import Measure, Subject
from sojourn.engine.numerics.enclosure import Enclosure
from sojourn.engine.strategies.modules.causes import causes_of
from sojourn.engine.strategies.modules.joint import Joint, Probabilities, effects_on_mean
from sojourn.engine.strategies.modules.lifetimes import lifetime_moments, lifetime_quantiles
from sojourn.engine.strategies.modules.plan import Effects, Plan
from sojourn.engine.strategies.modules.solver import Asks, Query, Solver
from sojourn.engine.strategies.modules.survey import Survey

_DISTRIBUTION = (Statistic.CDF, Statistic.TAIL)


class PassagePlan(Plan):
    """The lasting causes make one joint. The modules of each other cause are solved together."""

    def __init__(self, survey: Survey, measure: Measure, open_parameters: frozenset[str]) -> None:
        assert measure.until is not None
        if measure.avoid is not None or measure.after is not None or measure.given_finite:
            raise UnsolvedError("a passage time with `avoid` or `given_finite` does not factor")
        if parameters_in([measure.until]) & open_parameters:
            raise UnsolvedError("a swept parameter is in `until`")
        causes, self._statistic = causes_of(survey, measure.until), measure.statistic
        if len(causes) == 1 and not causes[0].lasting:
            raise UnsolvedError(
                "`until` needs several modules at once, and can turn false again, "
                "so the time to it does not factor"
            )
        groups = [(survey.partition.piece(c.modules), c.condition) for c in causes if not c.lasting]
        self._tails, self._cdfs = (
            Asks([(p, (Query(until=p.local(until), statistic=statistic),)) for p, until in groups])
            for statistic in (Statistic.TAIL, Statistic.CDF)
        )
        lasting = [cause.condition for cause in causes if cause.lasting]
        self._joints = (
            [Joint(survey, reduce_left("or", lasting), True, frozenset())] if lasting else []
        )
        self._probabilities = Probabilities(self._joints)
        self._circuits = [joint.circuit() for joint in self._joints]
        self.asks = [
            (self._tails, Subject.PASSAGE_TIME),
            (self._probabilities.asks, Subject.INSTANT_REWARD),
        ]
        self.integrates = self._statistic not in (*_DISTRIBUTION, Statistic.QUANTILE)
        if self.integrates and any(each.dated for each in survey.structures.values()):
            raise UnsolvedError("the moments of a passage time on a calendar do not factor")
        self.edges = sum(circuit.size for circuit in self._circuits)
        self.rows = 2 * len(groups) + self._probabilities.asks.rows

    def solve(self, solver: Solver) -> Enclosure:
        arguments = solver.request.arguments
        if self._statistic in _DISTRIBUTION:
            levels = arguments.reshape(-1, arguments.shape[-1])
            cdf, tail = self._distribution(solver, levels, self._statistic == Statistic.CDF)
            found = cdf if self._statistic == Statistic.CDF else tail
            found = Enclosure(np.clip(found.values, 0.0, 1.0), found.errors)
            return found.broadcast(levels.shape).reshape(*arguments.shape)

        def law(
            own: Solver, levels: Floats, points: Ints, both: bool
        ) -> tuple[Enclosure, Enclosure]:
            cdf, tail = self._distribution(own.at(points), levels, both)
            return cdf.broadcast(levels.shape), tail.broadcast(levels.shape)

        if self._statistic == Statistic.QUANTILE:
            return lifetime_quantiles(solver, law)
        ends = self._causes(solver, np.full((1, len(solver.points)), np.inf), False)[1][:, 0]
        return lifetime_moments(solver, law, ends.broadcast((len(ends), len(solver.points))))

    def effects(self, solver: Solver) -> list[Effects]:
        """The tail is a product, so each cause counts by the tails of all the others."""
        levels = solver.request.arguments[0]
        if self._statistic not in _DISTRIBUTION:
            return []
        tails = self._causes(solver, levels, False)[1]
        sign = 1.0 if self._statistic == Statistic.TAIL else -1.0
        sign_there = Enclosure.exact(np.where((levels >= 0) & (levels < np.inf), sign, np.nan))
        before, after = [sign_there], [Enclosure.exact(np.ones(levels.shape))]
        for at in range(len(tails) - 1):
            before.append(before[-1] * tails[at])
            after.append(after[-1] * tails[-1 - at])
        pairs = zip(before, reversed(after), strict=True)
        others = Enclosure.joined([(head * rest)[None] for head, rest in pairs])
        found = [Effects(self._tails, Subject.PASSAGE_TIME, levels, others)]
        for joint, circuit in zip(self._joints, self._circuits, strict=True):
            given = self._probabilities.sharpened(self._outcomes(solver, levels))
            spared = effects_on_mean(circuit, given, 1 - joint.payoffs(solver.numbers)[:, None])
            times = np.where(np.isnan(sign_there.values), 0.0, levels)
            asks = self._probabilities.asks
            found.append(Effects(asks, Subject.INSTANT_REWARD, times, spared * others[-1]))
        return found

    def _distribution(
        self, solver: Solver, levels: Floats, both: bool
    ) -> tuple[Enclosure, Enclosure]:
        """The cdf, if `both`, and the tail. Causes are joined in pairs, with no subtraction."""
        cdf, tail = self._causes(solver, levels, both)
        while len(tail) > 1:
            half = len(tail) // 2
            first, second, odd = slice(half), slice(half, 2 * half), slice(2 * half, None)
            cdf = Enclosure.joined([cdf[first] + tail[first] * cdf[second], cdf[odd]])
            tail = Enclosure.joined([tail[first] * tail[second], tail[odd]])
        return cdf[0], tail[0]

    def _causes(self, solver: Solver, levels: Floats, both: bool) -> tuple[Enclosure, Enclosure]:
        """[cause, level, point or 1]"""
        one = Enclosure.exact(np.ones(()))
        tail = solver.solve(self._tails, Subject.PASSAGE_TIME, levels)
        cdf = solver.solve(self._cdfs, Subject.PASSAGE_TIME, levels) if both else one - tail
        cdf, tail = cdf.sharper(one - tail), tail.sharper(one - cdf)
        for joint, circuit in zip(self._joints, self._circuits, strict=True):
            found = circuit.outputs(self._probabilities.sharpened(self._outcomes(solver, levels)))
            holds = joint.payoffs(solver.numbers)[:, None]
            met, spared = ((Enclosure.exact(own) * found).total() for own in (holds, 1 - holds))
            met, spared = met.where(levels >= 0, one - one), spared.where(levels >= 0, one)
            cdf, tail = Enclosure.joined([cdf, met[None]]), Enclosure.joined([tail, spared[None]])
        return cdf, tail

    def _outcomes(self, solver: Solver, levels: Floats) -> Enclosure:
        """A lasting condition is ever met if it holds in the long run."""
        asks, endless = self._probabilities.asks, levels == np.inf
        if endless.any():
            ever = solver.solve(asks, Subject.STEADY_REWARD, np.zeros((1, levels.shape[1])))
            if endless.all():
                return ever.where(endless, ever)
        times = np.where(endless, 0.0, np.maximum(levels, 0.0))
        found = solver.solve(asks, Subject.INSTANT_REWARD, times)
        return ever.where(endless, found) if endless.any() else found
