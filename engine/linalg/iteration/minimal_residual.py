"""Generalised conjugate residuals (Eisenstat, Elman and Schultz, 1983), in a weighted norm."""

from collections.abc import Callable

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.deadline import checkpoint


def minimise_residual(
    operator: Callable[[Floats], Floats], right: Floats, scale: Floats, steps: int, enough: float
) -> Floats:
    """An x that makes (right - operator(x)) / scale small.

    It stops early once the norm has shrunk by the factor `enough`.
    """
    directions, images = np.empty((2, steps, len(right)))
    overlaps, amounts = np.eye(steps), np.zeros(steps)
    residual = right / scale
    first = norm = float(np.sqrt(residual @ residual))
    taken = 0
    while taken < steps and norm > enough * first:
        checkpoint()
        np.multiply(residual, scale, out=directions[taken])
        image = np.divide(operator(directions[taken]), scale, out=images[taken])
        if taken:
            overlaps[:taken, taken] = images[:taken] @ image
            image -= overlaps[:taken, taken] @ images[:taken]
        length = np.sqrt(image @ image)
        if not 0 < length < np.inf:
            break
        image *= 1 / length
        overlaps[taken, taken], amounts[taken] = length, image @ residual
        residual -= amounts[taken] * image
        norm = float(np.sqrt(residual @ residual))
        taken += 1
    for step in reversed(range(taken)):
        amounts[step] /= overlaps[step, step]
        amounts[:step] -= amounts[step] * overlaps[:step, step]
    return amounts[:taken] @ directions[:taken]
