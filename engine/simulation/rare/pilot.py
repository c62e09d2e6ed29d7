"""Pilot runs, which learn the importances. Their paths are not those of the estimate."""

from dataclasses import dataclass

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.simulation.rare.ranking import Ranking
from sojourn.engine.simulation.rare.splitter import Splitter

_COST = 1_000_000
_MOST_PILOTS, _MOST_AFTER_SCORING, _MOST_IDLE = 80, 12, 4
_SETTLED = 4.0
_FIRST_ROOT = 1 << 50


@dataclass(frozen=True, eq=False)
class Pilot:
    flow: Floats
    roots: int
    cost: int
    scored: bool


def run_pilot(splitter: Splitter, marks: Floats, number: int, cost: int = _COST) -> Pilot:
    flow, roots, spent, scored = splitter.no_flow(), 0, 0, False
    while spent < cost:
        count = max(min(3 * roots, (cost - spent) * roots // max(spent, 1) + 1), 1)
        block = splitter.block(marks, _FIRST_ROOT + (number << 32) + roots, count, flow)
        roots, spent, scored = (
            roots + count,
            spent + block.events,
            scored or bool(block.outcomes.any()),
        )
    return Pilot(flow, roots, spent, scored)


def guided(
    splitter: Splitter, ranking: Ranking, marks: Floats, budget: int
) -> tuple[Splitter, int]:
    """With importances that have stopped rising, and the cost. Each pilot gets a little nearer."""
    spent, idle, scoring = 0, 0, 0
    for number in range(1, _MOST_PILOTS):
        pilot = run_pilot(splitter, marks, number, _COST << idle)
        importance = ranking.importance(pilot.flow, pilot.roots)
        rising = (importance > _SETTLED * splitter.guide.importance).any()
        splitter, spent = splitter.guided_by(importance), spent + pilot.cost
        idle, scoring = 0 if rising else idle + 1, scoring + pilot.scored
        if scoring and (not rising or scoring > _MOST_AFTER_SCORING or 2 * spent > budget):
            return splitter, spent
        if idle > _MOST_IDLE or 2 * spent > budget:
            break
    raise UnsolvedError("no branch reached the event")
