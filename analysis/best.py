"""The best design, and whether the errors leave any doubt about it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sojourn.analysis import roles
from sojourn.analysis.designs import Decision, Designs
from sojourn.analysis.wording import counted, point_label, with_error
from sojourn.engine.base.errors import InputError
from sojourn.engine.numerics.interval import Interval

_RIVALS_KEPT, _RIVALS_PRINTED = 100, 5


@dataclass(frozen=True, eq=False, repr=False)
class Choice:
    objective: str
    point: dict[str, Any] | None
    """The parameters of the best point that surely meets the constraints; None if none does."""
    value: float
    error: float
    rivals: pd.DataFrame
    """The first hundred other points that may be allowed and as good, best first, with `why`."""
    rival_count: int

    @property
    def decided(self) -> bool:
        """Whether the answer stands whatever the errors and the unsolved points may hide."""
        return self.rival_count == 0

    def __repr__(self) -> str:
        if self.point is None:
            lines = [f"no point {'' if self.decided else 'surely '}meets the constraints"]
        else:
            result = f"{self.objective} = {with_error(self.value, self.error)}"
            lines = [f"best: {point_label(self.point) or 'the only point'}, where {result}"]
        if not self.decided:
            lines.append(f"{counted(self.rival_count, 'other point')} cannot be ruled out:")
            lines.append(self.rivals.head(_RIVALS_PRINTED).to_string(index=False))
        elif self.point is not None:
            lines.append("every other point is surely worse or breaks a constraint")
        return "\n".join(lines)


@dataclass(frozen=True)
class _Leader:
    designs: Designs
    piece: int
    row: int

    @property
    def objective(self) -> Interval:
        ends = (self.designs.value, self.designs.low, self.designs.high)
        return Interval(*(each[self.row, 0] for each in ends))


def best(decision: Decision) -> Choice:
    """One pass finds the leader, and a second all that it does not surely beat."""
    if len(decision.objectives) != 1:
        remedy = "Give one of minimize and maximize; `pareto` takes several."
        raise InputError("best", "exactly one objective is needed", remedy)
    text, leader = decision.objectives[0].text, _find_leader(decision)
    rivals, count = _find_rivals(decision, leader)
    if leader is None:
        return Choice(text, None, np.nan, np.nan, rivals, count)
    value = decision.table(leader.designs, np.array([leader.row]))[text].item()
    with np.errstate(invalid="ignore"):
        error = float(leader.objective.error)
    point = roles.selected(decision.point(leader.designs, leader.row))
    return Choice(text, point, float(value), error, rivals, count)


def _find_leader(decision: Decision) -> _Leader | None:
    leader = None
    for piece, designs in enumerate(decision.designs()):
        allowed = np.flatnonzero(designs.surely_allowed)
        if len(allowed):
            local = _Leader(designs, piece, allowed[designs.value[allowed, 0].argmin()])
            if leader is None or local.objective.value < leader.objective.value:
                leader = local
    return leader


def _find_rivals(decision: Decision, leader: _Leader | None) -> tuple[pd.DataFrame, int]:
    to_beat = leader.objective if leader else Interval.exact(np.nan)
    kept, count = pd.DataFrame(), 0
    for piece, designs in enumerate(decision.designs()):
        contending = designs.possibly_allowed & (designs.low[:, 0] <= to_beat.high)
        if leader and piece == leader.piece:
            contending[leader.row] = False
        rows = np.flatnonzero(contending)
        count += len(rows)
        rows = rows[np.argsort(designs.value[rows, 0], kind="stable")[:_RIVALS_KEPT]]
        tied = (designs.low[rows, 0] == designs.high[rows, 0]) & to_beat.is_exact
        why = np.select(
            [designs.unsolved[rows], ~designs.surely_allowed[rows], tied],
            ["not solved", "within error of a constraint", "a tie"],
            "within error of the best",
        )
        found = decision.table(designs, rows).assign(why=why).set_axis(designs.value[rows, 0])
        kept = pd.concat([kept, found]) if len(kept) else found
        kept = kept.sort_index(kind="stable").head(_RIVALS_KEPT)
    return kept.reset_index(drop=True), count
