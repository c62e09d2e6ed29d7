"""Choosing among methods: the cheapest that applies, then the next where it falls short."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.deadline import TimeLimitError, checkpoint
from sojourn.engine.base.errors import InputError, UnsolvedError, fault_listener, fault_message
from sojourn.engine.process.process import Process, ProcessClass
from sojourn.engine.protocol.labels import ErrorKind, best_kind
from sojourn.engine.protocol.method import Method
from sojourn.engine.protocol.question import Answer, Question

# A proof is worth some waiting: an estimate must be this much cheaper, and the proof must take
# longer than _PATIENCE seconds, before the estimate goes first.
_MIN_SPEEDUP = 10.0
_PATIENCE = 1.0
# With an inexact answer in hand, a second method may take this many seconds, or this many times
# as long as the first.
_RETRY_SECONDS = 30.0
_RETRY_FACTOR = 10.0


@dataclass(frozen=True)
class Ranking:
    """The methods that apply to a question, with their [method, point] costs and ranks."""

    methods: tuple[Method, ...]
    seconds: Floats
    scores: Floats
    objections: tuple[tuple[str, tuple[str, ...]], ...]
    """(method, its reasons) for those that do not apply."""

    def reasons(self) -> list[str]:
        """Each reason once, with the methods that give it.

        Of the algorithms that share a name, only those that come closest to applying speak.
        """
        fewest: dict[str, int] = {}
        for name, said in self.objections:
            fewest[name] = min(fewest.get(name, len(said)), len(said))
        speakers: dict[str, dict[str, None]] = {}
        for name, said in self.objections:
            for reason in said if len(said) == fewest[name] else ():
                speakers.setdefault(reason, {})[name] = None
        return [f"{', '.join(names)}: {reason}" for reason, names in speakers.items()]


def rank(methods: Sequence[Method], process: Process, question: Question) -> Ranking:
    reasons = [_objections(method, process, question) for method in methods]
    usable = tuple(method for method, said in zip(methods, reasons, strict=True) if not said)
    seconds = np.empty((len(usable), process.points))
    for row, method in enumerate(usable):
        seconds[row] = method.cost(process, question)
    seconds[np.isnan(seconds)] = np.inf
    scores = seconds.copy()
    for row, method in enumerate(usable):
        if best_kind(method.name) != ErrorKind.BOUND:
            scores[row] = _MIN_SPEEDUP * seconds[row] + _PATIENCE
    objections = tuple(
        (method.name, tuple(said)) for method, said in zip(methods, reasons, strict=True) if said
    )
    return Ranking(usable, seconds, scores, objections)


def _objections(method: Method, process: Process, question: Question) -> list[str]:
    found = process.graph.process_class
    if found not in method.classes:
        needed = " or ".join(each.value for each in ProcessClass if each in method.classes)
        return [f"it needs {needed}, and this is {found.value}"]
    return method.objections(process, question)


def least_cost(methods: Sequence[Method], process: Process, question: Question) -> Floats:
    """[point] seconds that the first choice would take; infinite where nothing applies."""
    ranking = rank(methods, process, question)
    if not ranking.methods:
        return np.full(process.points, np.inf)
    return ranking.seconds[ranking.scores.argmin(axis=0), np.arange(process.points)]


def solve_by(methods: Sequence[Method], process: Process, question: Question) -> Answer:
    """Answer one question with the best of `methods`; cells that none answers hold NaN."""
    return solve_ranked(process, [question], [rank(methods, process, question)])[0]


def solve_ranked(
    process: Process, questions: Sequence[Question], rankings: Sequence[Ranking]
) -> list[Answer]:
    """Questions that choose one method at the same points go to it together, to share passes."""
    attempts = [_Attempt(*pair) for pair in zip(questions, rankings, strict=True)]
    while True:
        rounds: dict[tuple[int, bytes], tuple[Method, Bools, list[_Attempt]]] = {}
        for attempt in attempts:
            for method, chosen in attempt.next_choices():
                key = (id(method), np.packbits(chosen).tobytes())
                rounds.setdefault(key, (method, chosen, []))[2].append(attempt)
        if not rounds:
            return [attempt.finish() for attempt in attempts]
        for method, chosen, together in rounds.values():
            _run(method, process, np.flatnonzero(chosen), together)


def _run(method: Method, process: Process, points: Ints, attempts: list["_Attempt"]) -> None:
    checkpoint()
    whole = len(points) == process.points
    questions = [a.question if whole else a.question.select(points) for a in attempts]
    try:
        answers = _guarded(method, process if whole else process.select(points), questions)
    except UnsolvedError as fault:
        # One question or point may have sunk the others, whose results must not depend on it.
        if len(attempts) > 1:
            for attempt in attempts:
                _run(method, process, points, [attempt])
        elif len(points) > 1:
            for half in np.array_split(points, 2):
                _run(method, process, half, attempts)
        else:
            attempts[0].failures.append(f"{method.name}: {fault}")
        return
    for attempt, answer in zip(attempts, answers, strict=True):
        attempt.keep_better(answer, points)
        if answer.failure:
            attempt.failures.append(f"{method.name}: {answer.failure}")


def _guarded(method: Method, process: Process, questions: list[Question]) -> list[Answer]:
    """A fault in one method must not cost the answers that another can give."""
    try:
        return method.solve(process, questions)
    except (UnsolvedError, InputError, TimeLimitError):
        raise
    except MemoryError:
        raise UnsolvedError("it needs more memory than there is") from None
    except Exception as fault:
        fault_listener.get()(method.name, fault)
        raise UnsolvedError(fault_message(fault)) from fault


class _Attempt:
    """The best answer so far to one question, and the methods that are left to try."""

    def __init__(self, question: Question, ranking: Ranking) -> None:
        self.question, self.ranking = question, ranking
        self.failures: list[str] = []
        self.best = Answer.empty(self.question.shape)
        self.scores = self.ranking.scores.copy()
        quickest = ranking.seconds.min(axis=0, initial=np.inf)
        self.retry_seconds = np.maximum(_RETRY_SECONDS, _RETRY_FACTOR * quickest)
        self.untouched = True

    def next_choices(self) -> list[tuple[Method, Bools]]:
        if not self.ranking.methods:
            return []
        if not self.untouched:
            met = self.question.accuracy.met(self.best.values, self.best.errors).all(axis=(0, 1))
            if met.all():
                return []
            usable = np.isfinite(self.best.errors).all(axis=(0, 1))
            self.scores[met | (usable & (self.ranking.seconds > self.retry_seconds))] = np.inf
        least = self.scores.min(axis=0)
        waiting = np.isfinite(least)
        choices = []
        for method, scores in zip(self.ranking.methods, self.scores, strict=True):
            chosen = waiting & (scores == least)
            if chosen.any():
                waiting &= ~chosen
                scores[chosen] = np.inf
                choices.append((method, chosen))
        return choices

    def keep_better(self, answer: Answer, points: Ints) -> None:
        best = self.best
        valid = ~np.isnan(answer.values) & (answer.errors >= 0)
        if self.untouched and answer.values.shape == best.values.shape and valid.all():
            self.best = Answer(
                np.array(answer.values), np.array(answer.errors), np.array(answer.methods)
            )
        else:
            values, errors = best.values[..., points], best.errors[..., points]
            better = valid & ~self.question.accuracy.met(values, errors)
            better &= np.isnan(values) | (answer.errors < errors)
            best.values[..., points] = np.where(better, answer.values, values)
            best.errors[..., points] = np.where(better, answer.errors, errors)
            best.methods[..., points] = np.where(better, answer.methods, best.methods[..., points])
        self.untouched = False

    def finish(self) -> Answer:
        if not np.isnan(self.best.values).any():
            return self.best
        if self.ranking.methods:
            reasons = self.failures or ["every method that applies is out of reach here"]
        else:
            reasons = self.ranking.reasons()
        return replace(self.best, failure="; ".join(dict.fromkeys(reasons)))
