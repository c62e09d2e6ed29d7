"""The designs that no other surely beats on every objective."""

import warnings

import numpy as np
import pandas as pd

from sojourn.analysis.designs import Decision
from sojourn.analysis.dominance import dominators, front
from sojourn.engine.base.errors import InputError


def pareto(decision: Decision) -> pd.DataFrame:
    """A design goes only when the worst case of an allowed one dominates its own best case.

    So the rows hold the true front of the solved points. A row is `certain` if it is surely
    allowed and no other row's best case dominates its worst; such rows are on the true front.
    """
    count = len(decision.objectives)
    if count < 2:
        raise InputError("pareto", "two or more objectives are needed", "Use `best` for one.")
    worst_cases = np.empty((0, count))
    for designs in decision.designs():
        worst_cases = front(np.concatenate([worst_cases, designs.high[designs.surely_allowed]]))
    tables, ends, unsolved = [], [], 0
    for designs in decision.designs():
        rows = np.flatnonzero(designs.possibly_allowed)
        rows = rows[dominators(designs.low[rows], worst_cases) == 0]
        unsolved += int(designs.unsolved[rows].sum())
        rows = rows[~designs.unsolved[rows]]
        tables.append(decision.table(designs, rows).assign(certain=designs.surely_allowed[rows]))
        ends.append((designs.value[rows], designs.low[rows], designs.high[rows]))
    if not tables:
        return pd.DataFrame()
    if unsolved:
        message = f"{unsolved:,} points that could be on the front are not solved, and are left out"
        warnings.warn(message, stacklevel=3)
    value, low, high = (np.concatenate(each) for each in zip(*ends, strict=True))
    table = pd.concat(tables, ignore_index=True)
    by_itself = (low < high).any(axis=1)
    table["certain"] &= dominators(high, low) <= by_itself
    return table.iloc[np.lexsort(value.T[::-1])].reset_index(drop=True)
