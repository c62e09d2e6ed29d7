"""Two ways to rank states by their nearness to a rare event, and importances that follow a ranking.

The importance of a rank is 1 over the share of all moves that lead there or nearer, as a pilot run
has measured it. Then each step nearer gets about as much work as the common states do.
"""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.language.bytecode import Program
from sojourn.engine.language.expression import ONE, Expr, node, number, reduce_left, variable
from sojourn.engine.simulation.rare.branching import Guide
from sojourn.engine.simulation.rare.distance import routes
from sojourn.engine.simulation.state_cache import UNTIL
from sojourn.engine.simulation.surrogate import Excursions, Surrogate
from sojourn.engine.statespace.state_layout import StateLayout

_TRUSTED_OFFERS = 20
_RANK_WIDTH = 0.1  # in the logarithm of the surrogate's value
_CORRECTED_BEYOND = 4.0
_RANKS, _RANKS_TO_START, _STRAYS = 512, 256, 3
_LANES = 64


class Ranking(Protocol):
    def guide(self) -> Guide:
        """With every state common."""

    def importance(self, flow: Floats, roots: int) -> Floats:
        """From the [weight or offers, move or cell] of a pilot run."""


def _flattening(flow: Floats, total: float) -> Floats:
    """[..., rank], the nearest first. Past what the pilot has seen well, it rises no further."""
    weight, offers = np.cumsum(flow, axis=-1)
    share = weight / total
    trusted = (offers >= _TRUSTED_OFFERS) & (share > 1e-290)
    importance = np.where(trusted, 1 / np.where(trusted, share, 1), 1.0)
    return np.maximum.accumulate(importance[..., ::-1], axis=-1)[..., ::-1]


class BySurrogate:
    """By what the surrogate chain earns from a state before it is back in the commonest one."""

    def __init__(self, chain: Surrogate, usual: float | None, discount: float) -> None:
        """`usual` is the common reward rate, or None for a passage."""
        self._chain, self._usual, self._discount = chain, usual, discount
        self._stated, self._value = chain.rate.copy(), np.zeros(0)
        self.base, self.converged = -1, True

    def guide(self) -> Guide:
        nothing = np.zeros((0, 5), np.int32), np.zeros(0), np.zeros((0, 1)), np.zeros(0, np.int32)
        return Guide(np.ones(self._chain.size), *nothing)

    def importance(self, flow: Floats, roots: int) -> Floats:
        chain, (weight, offers) = self._chain, flow[:, self._chain.move]
        if self.base < 0:
            self.base = int(chain.by_node(weight).argmax())
        if self._correct(weight, offers) or not len(self._value):
            away = self._excursions()
            self._value, self.converged = self._earned(away), away.converged
        if not self._value.any():
            raise UnsolvedError("the event cannot happen")
        with np.errstate(divide="ignore"):
            level = -np.log(np.maximum(self._value, 1e-300) / max(self._value.max(), 1e-300))
        rank = np.ceil(level / _RANK_WIDTH).astype(np.int64)
        rank[self.base] = rank.max() + 1
        by_rank = [np.bincount(rank[chain.target], t, rank.max() + 1) for t in (weight, offers)]
        return _flattening(np.array(by_rank, np.float64), weight.sum() + roots)[rank]

    def memory(self, start: Floats) -> float:
        """The mean time since the commonest state, at a random time or as something is earned; or
        the time to reach it from the start, if that is longer."""
        chain, away = self._chain, self._excursions()
        stay = chain.stay_moments(1, 0.0)[1]
        leaving = np.where(chain.source == self.base, away.chance, 0.0)
        times = away.total(stay)
        ages = [float(start @ times)]
        for ahead in (times, self._earned(away)):
            if (whole := leaving @ ahead[chain.target]) > 0:
                ages.append(leaving @ away.total(stay * ahead)[chain.target] / whole)
        return max(ages)

    def _excursions(self) -> Excursions:
        inside = ~self._chain.ended
        inside[self.base] = False
        return self._chain.solver(inside, self._discount)

    def _earned(self, away: Excursions) -> Floats:
        chain = self._chain
        if self._usual is None:
            reached = ((chain.flags & UNTIL) != 0).astype(np.float64)
            return away.total(chain.by_node(away.chance * reached[chain.target])) + reached
        staying = np.abs(chain.reward - self._usual) * chain.stay_moments(1, self._discount)[1]
        return away.total(staying + chain.by_node(away.chance * np.abs(chain.impulse)))

    def _correct(self, weight: Floats, offers: Floats) -> bool:
        """Take the pilot's chances where the rates are far off, as they are for a timeout."""
        chain = self._chain
        stated = chain.by_node(self._stated)[chain.source]
        seen = np.maximum(weight / np.maximum(chain.by_node(weight), 1e-300)[chain.source], 1e-100)
        visits = np.zeros(chain.size)
        np.maximum.at(visits, chain.source, offers)
        off = np.abs(np.log(seen * stated / chain.rate)) > np.log(_CORRECTED_BEYOND)
        # A move that is seldom offered is known only by its absence.
        off &= (offers >= _TRUSTED_OFFERS) | (visits[chain.source] >= 50 * _TRUSTED_OFFERS)
        chain.rate = np.where(off, seen * stated, chain.rate)
        return bool(off.any())


class ByDistance:
    """By the condition's own measure of distance, along each of its routes.

    States are ranked apart by how many of the other variables have strayed from their usual
    range: a rare fault that the condition does not name may be the likeliest way to it.
    """

    def __init__(
        self,
        condition: Expr,
        usual_ranges: Mapping[int, tuple[int, int]],
        layout: StateLayout,
        start: Ints,
    ) -> None:
        strayed = [
            node("or", node("<", variable(at), number(low)), node("<", number(high), variable(at)))
            for at, (low, high) in usual_ranges.items()
        ]
        stray = node("min", reduce_left("+", strayed), number(_STRAYS - 1))
        distances, variables = routes(condition), len(layout.fields)
        first = Program(distances, variables).run(layout.numbers, layout.fields, start[None])
        cells = []
        for at, (distance, far) in enumerate(zip(distances, first.ravel(), strict=True)):
            scale = number(_RANKS_TO_START / (far if 0 < far < np.inf else 1.0))
            rank = node("min", node("ceil", node("*", distance, scale)), number(_RANKS - 1))
            row = node("+", node("*", stray, number(len(distances))), number(at))
            cells.append(node("+", node("+", node("*", row, number(_RANKS)), rank), ONE))
        self._program, self._routes = Program(cells, variables), len(distances)
        self._point = {name: float(column[0]) for name, column in layout.numbers.items()}

    def guide(self) -> Guide:
        program, cells = self._program, 1 + _STRAYS * self._routes * _RANKS  # 0 is for undefined
        registers = program.registers_at(self._point, _LANES)
        return Guide(np.ones(cells), program.state_code, program.pool, registers, program.results)

    def importance(self, flow: Floats, roots: int) -> Floats:
        by_rank = flow[:, 1:].reshape(2, -1, _RANKS)
        table = _flattening(by_rank, by_rank[0].sum() / self._routes + roots)
        by_strays = table.reshape(_STRAYS, -1)
        return np.append(1.0, np.maximum.accumulate(by_strays, axis=0))
