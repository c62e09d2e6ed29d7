"""The problem of an experiment, which `optimize` wraps in a search."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sojourn.engine.front.optimizing import Optimizing
from sojourn.engine.front.problem import Problem
from sojourn.engine.front.variants import Variants
from sojourn.engine.language.files import Files
from sojourn.engine.language.forms import parameter_names
from sojourn.engine.language.optimize_form import check_searched, read_goal
from sojourn.engine.process.outcome import Points
from sojourn.sweeps.experiment import Experiment
from sojourn.sweeps.experiment.definition import listed_spec


@dataclass(frozen=True)
class _Build:
    files: Files
    settings: Mapping[str, str]

    def __call__(self, spec: Mapping[str, Any], swept: Sequence[str], example: Points) -> Problem:
        if self.settings:
            return Variants(spec, self.files, swept, example, self.settings)
        return Problem(spec, self.files, swept, example)


def problem_of(experiment: Experiment, first: Points, settings: Mapping[str, str]) -> Problem:
    """`first` is one point; `settings` says which of its names choose a family, a seed or so."""
    build = _Build(experiment.files, settings)
    spec = listed_spec(experiment.resolved) if settings else experiment.spec
    if "optimize" not in experiment.resolved:
        return build(spec, tuple(first), first)
    goal = read_goal(experiment.resolved["optimize"], experiment.spec["model"])
    for family, each in experiment.families().items():
        check_searched(goal, parameter_names(each.spec, experiment.files), first, family)
    return Optimizing(goal, build, spec, first)
