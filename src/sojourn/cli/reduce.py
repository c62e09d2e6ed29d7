"""`sojourn reduce`: write a smaller model with the same mean passage times."""

import math
import os
import re
import shlex
from argparse import Namespace
from pathlib import Path

import numpy as np
import yaml

from sojourn.engine.base.errors import InputError, UnsolvedError
from sojourn.engine.front.problem import Problem
from sojourn.engine.process.process import Graph
from sojourn.engine.semimarkov.reduction import ELSEWHERE, Reduced, reduce_states
from sojourn.sweeps.experiment import Experiment, load_experiment

_MEASURES_WRITTEN = 10
_HEADER = """\
# Each row is the passage from a kept state to the next one: its probability, and a delay with its
# mean. Mean passage times between these states, and the chances of reaching one before another,
# are those of the full model. Distributions, variances and rewards are not.
"""


def execute(arguments: Namespace) -> int:
    target = Path(os.path.expanduser(arguments.file))
    if target.suffix.lower() not in (".yaml", ".yml"):
        remedy = f"Name it {target.stem or 'reduced'}.yaml."
        raise InputError("", "an experiment is a .yaml file", remedy, arguments.file)
    taken = InputError("", "already exists", "Choose another name.", str(target))
    if os.path.lexists(target):
        raise taken
    experiment = load_experiment(arguments.experiment, arguments.overrides)
    try:
        graph, reduced = _reduce(experiment, arguments.keep)
    except InputError as fault:
        raise experiment.locate(fault) from None
    description = f"{experiment.name}, reduced to the states where {arguments.keep}"
    text = _experiment_text(description, reduced, _names(graph, reduced))
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError:
        raise taken from None
    if experiment.resolved.get("sweep"):
        print("The sweep was left out: parameters have their defaults, unless set as in mu=0.2.")
    print(
        f"Wrote {target} with {len(reduced.states):,} states and {len(reduced.passages):,} "
        f"transitions. Then: sojourn run {shlex.quote(str(target))}"
    )
    return 0


def _reduce(experiment: Experiment, condition: str) -> tuple[Graph, Reduced]:
    problem = Problem(experiment.spec, experiment.files, ())
    process = problem.process({})
    holds = problem.state_values(condition, "--keep", {})
    if np.isnan(holds).any():
        raise InputError("--keep", "it is undefined in some state", "Look for a division by zero.")
    if not holds.any():
        raise InputError("--keep", "it holds in no state that can be reached", "Loosen it.")
    graph, keep = process.graph, holds != 0
    if "transitions" in experiment.spec["model"]:
        # Where a table's rows differ in delay, the state picks a row and hidden states follow.
        keep[graph.target[graph.vanishing[graph.sources()]]] = False
    try:
        return graph, reduce_states(process, keep)
    except UnsolvedError as fault:
        remedy = "Solve it in full with `sojourn run`."
        raise InputError("model", f"it cannot be reduced, because {fault}", remedy) from None


def _names(graph: Graph, reduced: Reduced) -> dict[int, str]:
    """A table's states keep their names; the others are spelt as in up_2_mode_aged."""
    names: dict[int, str] = {}
    used: set[str] = set()
    lost = [ELSEWHERE] if any(step.target == ELSEWHERE for step in reduced.passages) else []
    for state in (*reduced.states, *lost):
        name = "elsewhere" if state == ELSEWHERE else graph.state_name(state)
        if name.startswith("state=") and name.count("=") == 1:
            name = name.removeprefix("state=")
        else:
            name = re.sub(r"\W+", "_", name.replace("=-", "=minus")).strip("_")
        while not name or name in used:
            name += "_"
        names[state] = name
        used.add(name)
    return names


def _delay(mean: float) -> str:
    if math.isinf(mean):
        return "pareto(1, 1)"
    return f"exponential(1 / {mean!r})" if mean else "deterministic(0)"


def _experiment_text(description: str, reduced: Reduced, names: dict[int, str]) -> str:
    states = [
        {"name": name} | ({"initial": reduced.initial[state]} if state in reduced.initial else {})
        for state, name in names.items()
    ]
    transitions = [
        {
            "from": names[step.source],
            "to": names[step.target],
            "probability": step.probability,
            "delay": _delay(step.mean),
        }
        for step in reduced.passages
    ]
    goals = [state for state in reduced.states if state not in reduced.initial] or reduced.states
    measures = {
        "time_to_" + re.sub(r"[^0-9A-Za-z]", "_", names[state]): {
            "of": "passage_time",
            "until": f"state == {names[state]!r}",
        }
        for state in goals[:_MEASURES_WRITTEN]
    }
    document = {
        "description": description,
        "model": {"states": states, "transitions": transitions},
        "measures": measures,
    }
    body = yaml.safe_dump(
        document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=1000
    )
    return _HEADER + body
