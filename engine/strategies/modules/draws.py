"""A module that is one draw and never moves, as is an event with a fixed probability."""

import numpy as np

from sojourn.engine.language.bytecode import Numbers, evaluate
from sojourn.engine.language.expression import ONE, ZERO, Expr, substitute, variable
from sojourn.engine.language.model import Model
from sojourn.engine.numerics.enclosure import Enclosure


def is_one_draw(model: Model) -> bool:
    if model.events or len(model.variables) != 1 or model.initial_probability is not None:
        return False
    (own,) = model.variables
    return own.chance is not None and (own.low, own.initial, own.high) == (ZERO, ZERO, ONE)


def mean_after_draw(model: Model, rate: Expr, numbers: Numbers) -> Enclosure:
    """[point or 1] at any time. Not finite where the chance or the rate is unsound."""
    rates = [substitute(rate, {variable(0): value}) for value in (ZERO, ONE)]
    chance, missed, hit = evaluate([model.variables[0].chance or ZERO, *rates], numbers)
    drawn = Enclosure.exact(np.where((chance >= 0) & (chance <= 1), chance, np.nan))
    with np.errstate(all="ignore"):
        rest = Enclosure.exact(np.ones(())) - drawn
        return rest * Enclosure.exact(missed) + drawn * Enclosure.exact(hit)
