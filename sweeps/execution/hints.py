"""Pointing out what is usually a mistake, from the points that are explored anyway."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from sojourn.engine.base.input_warnings import warn
from sojourn.engine.process.outcome import Description
from sojourn.sweeps.execution.probing import Probe
from sojourn.sweeps.experiment import Experiment
from sojourn.sweeps.planning.plan import Plan

_PROSE = ("description", "label", "unit", "output", "cluster")


def give_hints(plan: Plan, probes: Sequence[Probe]) -> None:
    experiment = plan.experiment
    swept = {name for dimension in plan.dimensions for name in dimension.columns}
    for name in _unused_parameters(experiment):
        key = f"model.parameters.{name}"
        if name in swept or not experiment.is_built_in(key):
            effect = "so sweeping it changes nothing" if name in swept else "so it has no effect"
            warn(key, f"nothing uses this parameter, {effect}", "Use it, or remove it.")
    found = [(each.point, each.found) for each in probes if isinstance(each.found, Description)]
    idle = [description.idle_events for _, description in found]
    where = "" if plan.size == 1 else ", at any of the points that were looked at"
    for key in sorted(frozenset.intersection(*idle)) if idle else ():
        if not experiment.is_built_in(key):
            remedy = "Check its `when`; `sojourn inspect` lists the states."
            warn(key, f"this event is never enabled{where}", remedy)
    for point, description in found:
        for key, end in list(description.dead_ends.items())[:1]:
            at = "".join(f"{name}={value}, " for name, value in point.items())
            problem = f"{'at ' if at else ''}{at}this is a long-run measure, but {end}"
            warn(key, problem, "Add an event that leaves that state, or ask for a passage_time.")
            return


def _unused_parameters(experiment: Experiment) -> Iterator[str]:
    """Those that no text names. Reading the text holds for every form, and never errs to warn."""
    model = experiment.spec["model"]
    if "python" in model:
        return
    tree = experiment.resolved
    written = "\n".join([*_texts(tree), experiment.references])
    rows = str(tree.get("sweep", {}).get("table"))
    files = [text for name, text in experiment.files.texts.items() if name not in rows]
    for name in model.get("parameters") or ():
        word = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)")
        if "." not in name and not any(name in t and word.search(t) for t in (written, *files)):
            yield name


def _texts(value: Any, named: bool = False) -> Iterator[str]:
    """`named` is for a mapping whose keys the user chose."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item)
    elif isinstance(value, dict):
        for key, item in value.items():
            if named or key not in _PROSE:
                yield from _texts(item, not named and key not in ("model", "sweep"))
