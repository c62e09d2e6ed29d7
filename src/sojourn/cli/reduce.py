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
from sojourn.engine.clocks.semi_markov_form.first_visits import (
    entered_with_age,
    keeping_first_passages,
)
from sojourn.engine.front.problem import Problem
from sojourn.engine.process.classification import classify
from sojourn.engine.process.process import Graph, ProcessClass
from sojourn.engine.semimarkov.reduction import ELSEWHERE, Reduced, reduce_states
from sojourn.sweeps.experiment import Experiment, load_experiment

_MEASURES_WRITTEN = 10
_HEADER = """\
# Each row is the passage from a kept state to the next one: its probability, and a delay with its
# mean. Mean passage times between these states, and the chances of reaching one before another,
# are those of the full model. Distributions, variances and rewards are not.
"""
_AGED = """\
# A state has a copy, with underscores added, for each way in which a running clock reaches it.
# A passage that starts in such a copy is averaged over that clock's age.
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
        graph, reduced, aged = _reduce(experiment, arguments.keep)
    except InputError as fault:
        raise experiment.locate(fault) from None
    description = f"{experiment.name}, reduced to the states where {arguments.keep}"
    text = _HEADER + _AGED * aged + _experiment_text(description, graph, reduced)
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError:
        raise taken from None
    if experiment.resolved.get("sweep"):
        print("The sweep was left out: parameters have their defaults, unless set as in mu=0.2.")
    if aged:
        print(
            "A passage that starts with a clock already running is averaged over that clock's age."
        )
    print(
        f"Wrote {target} with {len(reduced.states):,} states and {len(reduced.passages):,} "
        f"transitions. Then: sojourn run {shlex.quote(str(target))}"
    )
    return 0


def _reduce(experiment: Experiment, condition: str) -> tuple[Graph, Reduced, bool]:
    """Also tells whether a kept state can be entered with a clock running."""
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
        if classify(graph).semi_markov or graph.process_class is ProcessClass.VARYING_SPEEDS:
            return graph, reduce_states(process, keep), False
        form = keeping_first_passages(process, keep)
        aged = bool((keep & entered_with_age(graph)).any())
        return form.process.graph, reduce_states(form.process, keep[form.origin]), aged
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


def _experiment_text(description: str, graph: Graph, reduced: Reduced) -> str:
    names = _names(graph, reduced)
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
    copies: dict[str, list[int]] = {}
    for state in reduced.states:
        copies.setdefault(graph.state_name(state), []).append(state)
    goals = [own for own in copies.values() if reduced.initial.keys().isdisjoint(own)]
    measures = {
        "time_to_" + re.sub(r"[^0-9A-Za-z]", "_", names[own[0]]): {
            "of": "passage_time",
            "until": " or ".join(f"state == {names[state]!r}" for state in own),
        }
        for own in (goals or list(copies.values()))[:_MEASURES_WRITTEN]
    }
    document = {
        "description": description,
        "model": {"states": states, "transitions": transitions},
        "measures": measures,
    }
    return yaml.safe_dump(
        document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=1000
    )
