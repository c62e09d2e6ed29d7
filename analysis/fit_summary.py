"""A fit in words, for `check` and the report."""

import numpy as np

from sojourn.analysis.wording import counted
from sojourn.engine.distributions.fitting import Fit

CAVEAT = "Every stored error is that of the fitted model: it leaves out the uncertainty of the fit."


def fit_heading(file: str, fit: Fit) -> str:
    records = fit.records
    return (
        f"{fit.family} to {file}: {counted(records.failures, 'failure')} "
        f"and {records.units - records.failures:,} censored"
    )


def fitted_arguments(fit: Fit) -> list[tuple[str, str]]:
    return [
        (name, "{:.6g} (95% interval {:.4g} to {:.4g})".format(value, *fit.interval(at)))
        for at, (name, value) in enumerate(zip(fit.names, fit.arguments, strict=True))
    ]


def agreement(fit: Fit) -> str:
    """Where the fit is farthest from the Kaplan-Meier curve, on either side of a step."""
    times, survival = fit.records.kaplan_meier()
    sides, fitted = np.array([survival, np.append(1.0, survival[:-1])]), fit.law.tail(times)
    side, at = np.unravel_index(np.abs(sides - fitted).argmax(), sides.shape)
    return (
        f"farthest from the Kaplan-Meier curve at {times[at]:.6g}, where {fitted[at]:.4g} survive "
        f"by the fit and {sides[side, at]:.4g} by the records, "
        f"which end at {fit.records.times[-1]:.6g}"
    )
