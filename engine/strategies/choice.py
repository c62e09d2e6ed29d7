"""Which methods are considered for a process, and saying why one was chosen."""

from dataclasses import replace

import numpy as np

from sojourn.engine.base.terms import Statistic
from sojourn.engine.language.measure import Measure
from sojourn.engine.markov.methods import MARKOV_METHODS
from sojourn.engine.process.outcome import Forecast
from sojourn.engine.process.process import Process, ProcessClass
from sojourn.engine.protocol.auto import Ranking, rank
from sojourn.engine.protocol.labels import ERROR_KINDS
from sojourn.engine.protocol.method import Method
from sojourn.engine.protocol.question import Question

ERROR_WORDS = {
    "bound": "its error is a proven bound",
    "estimate": "its error is an estimate",
    "confidence": "its error is a 99% confidence interval",
}


def _general_methods() -> tuple[Method, ...]:
    # Imported late: a Markov sweep should not pay for them at start-up.
    from sojourn.engine.clocks.methods import CLOCK_METHODS
    from sojourn.engine.semimarkov.methods import SEMIMARKOV_METHODS

    return (*SEMIMARKOV_METHODS, *CLOCK_METHODS)


def ranking_for(measure: Measure, process: Process, question: Question) -> Ranking:
    markov, forced = process.graph.markov, measure.method
    methods = MARKOV_METHODS if markov else _general_methods()
    if forced == "auto":
        return rank(methods, process, question)
    methods = tuple(method for method in methods if method.name == forced)
    if markov and not methods:  # a Markov chain is a semi-Markov process too
        methods = tuple(method for method in _general_methods() if method.name == forced)
    ranking = rank(methods, process, question)
    if not methods:
        reason = "it is no method of its own" if markov else "the process is not a Markov chain"
        return replace(ranking, objections=((forced, (reason,)),))
    return ranking


def may_pass_on(measure: Measure, process: Process, ranking: Ranking) -> bool:
    """A Markov method that applies and fails has found the question itself at fault."""
    return measure.method == "auto" and (not process.graph.markov or not ranking.methods)


def unanswered(measure: Measure, reasons: str) -> str:
    if measure.method == "auto":
        return f"{measure.key}: no method gives an answer ({reasons})."
    return (
        f"{measure.key}.method: '{measure.method}' cannot answer this ({reasons}). "
        "Remove `method` to let one be chosen."
    )


def forecast(measure: Measure, process: Process, question: Question, ranking: Ranking) -> Forecast:
    """For a process at one point."""
    order = [
        at
        for at in np.argsort(ranking.scores[:, 0], kind="stable")
        if np.isfinite(ranking.scores[at, 0])
    ]
    if not order:
        said = ranking.reasons()
        said += [f"{method.name}: out of reach here" for method in ranking.methods]
        details = tuple(dict.fromkeys(said))
        if may_pass_on(measure, process, ranking):
            cause, remedy = _cause_and_remedy(measure, process, question, ranking)
            return Forecast("", cause, 0.0, True, remedy, details)
        return Forecast("", unanswered(measure, "; ".join(details)), 0.0)
    name, *others = dict.fromkeys(ranking.methods[at].name for at in order)
    if measure.method != "auto":
        why = "asked for"
    else:
        why = f"ranked before {', '.join(others)}" if others else "the only one that applies"
    seconds = float(ranking.seconds[order[0], 0])
    return Forecast(name, f"{why}; {ERROR_WORDS[ERROR_KINDS[name]]}", seconds)


def _cause_and_remedy(
    measure: Measure, process: Process, question: Question, ranking: Ranking
) -> tuple[str, str]:
    """Of all that keeps the exact methods away, what the user could most easily change."""
    smaller = "Make the model smaller, or the times shorter."
    if ranking.methods:
        return f"{ranking.methods[0].name} applies, but is out of reach at this size", smaller
    if process.graph.process_class is ProcessClass.VARYING_SPEEDS:
        remedy = "An exact answer needs constant rates there, or spares that do not age on standby."
        return "no exact method follows a clock that changes its speed", remedy
    delays = _without_phases(process)
    if not delays:
        nearest = min(ranking.objections, key=lambda each: len(each[1]))
        name, said = next((each for each in ranking.objections if "phase" in each[0]), nearest)
        return f"the nearest exact method is {name}, but {said[0]}", smaller
    names = ", ".join(f"'{name}'" for name in delays[:3]) + (", ..." if len(delays) > 3 else "")
    spread = question.statistic in (Statistic.CDF, Statistic.TAIL, Statistic.QUANTILE)
    asked = f"the distribution of {measure.subject}" if spread else measure.subject
    subject = f"the delay of {names} is" if len(delays) == 1 else f"the delays of {names} are"
    remedy = "An exact answer needs erlang or hypoexponential delays, or mixtures of them"
    mean = replace(question, statistic=Statistic.MEAN, arguments=question.arguments[:, :1])
    if spread and question.after is None and ranking_for(measure, process, mean).methods:
        remedy += "; the mean needs no simulation"
    return f"{subject} not phase-type, and no exact method then gives {asked} here", f"{remedy}."


def _without_phases(process: Process) -> list[str]:
    """The events whose delays are not made of exponential phases."""
    clocks = process.graph.clocks
    if clocks is None:
        return []
    general = np.array([law.phase_type() is None for law in process.laws(0)])
    events = np.unique(clocks.event[general[clocks.law]])
    return list(dict.fromkeys(process.graph.events[event].name for event in events))
