"""Landmarks for the quantiles of a Markov chain, sharpened by its mean and variance.

By Cantelli's inequality the quantile of probability p lies between mean - sd sqrt((1 - p) / p) and
mean + sd sqrt(p / (1 - p)). That saves rounds of the search, keeps it within the cheap band of
Sericola's recursion, and lets the cost of a long horizon be foreseen.
"""

from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.markov.counting import lattice
from sojourn.engine.process.process import Process
from sojourn.engine.protocol.auto import least_cost, solve_by
from sojourn.engine.protocol.landmarks import Landmarks, landmarks_of_rewards
from sojourn.engine.protocol.method import Method
from sojourn.engine.protocol.question import Quantity, Question

_MOST_SECONDS = 0.5


@dataclass(frozen=True, eq=False)
class ByMoments:
    methods: tuple[Method, ...]
    """For means and variances, with proven bounds."""
    _known: WeakKeyDictionary[Question, Landmarks] = field(default_factory=WeakKeyDictionary)

    def __call__(self, process: Process, question: Question) -> Landmarks:
        # Cached, because each method that is ranked for a question asks for them.
        if question not in self._known:
            self._known[question] = self._locate(process, question)
        return self._known[question]

    def _locate(self, process: Process, question: Question) -> Landmarks:
        marks = replace(landmarks_of_rewards(process, question), spacing=_spacing(question))
        mean, error = self._moment(process, question, Statistic.MEAN)
        deviation = np.sqrt(sum(self._moment(process, question, Statistic.VARIANCE)))
        wanted = question.arguments
        with np.errstate(all="ignore"):
            odds = np.sqrt(wanted / (1 - wanted))
            error = error + 1e-9 * np.abs(mean) + 1e-280
            low, high = (
                mean - error - 1.001 * deviation / odds,
                mean + error + 1.001 * deviation * odds,
            )
            size = np.abs(mean) + deviation
        if question.quantity is not Quantity.ACCUMULATED and np.isinf(size).any():
            given = replace(question, given_finite=True)
            size = np.where(
                np.isinf(size), np.abs(self._moment(process, given, Statistic.MEAN)[0]), size
            )
        known = np.isfinite(low + high)
        return replace(
            marks,
            scale=np.where(np.isfinite(size) & (size > 0), size, marks.scale[..., None, :])[:, 0],
            within=(np.where(known, low, -np.inf), np.where(known, high, np.inf)),
        )

    def _moment(
        self, process: Process, question: Question, statistic: Statistic
    ) -> tuple[Floats, Floats]:
        """[time, 1, point]; NaN where it is not cheap."""
        arguments = np.zeros((len(question.times), 1, process.points))
        asked = replace(
            question, statistic=statistic, accuracy=Accuracy(1e-3, 0.0), arguments=arguments
        )
        values, errors = arguments + np.nan, arguments + np.nan
        points = np.flatnonzero(least_cost(self.methods, process, asked) <= _MOST_SECONDS)
        if len(points):
            found = solve_by(self.methods, process.select(points), asked.select(points))
            values[..., points], errors[..., points] = found.values, found.errors
        return values, errors


def _spacing(question: Question) -> Floats:
    """[point or 1] the unit of the impulses, by whose multiples atoms of a reward repeat."""
    if question.impulse is None or question.quantity is Quantity.COMPLETION:
        return np.zeros(1)
    columns, which = np.unique(question.impulse, axis=1, return_inverse=True)
    sets = (np.unique(column[column != 0]) for column in columns.T)
    return np.array([float(lattice(s)[0]) if len(s) <= 100 else 0.0 for s in sets])[which.ravel()]
