"""For the commands that look at one point of an experiment."""

import math
from argparse import Namespace
from typing import Any

from sojourn.cli.hydra_flags import overrides_of
from sojourn.engine.front.optimizing import Optimizing
from sojourn.engine.process.outcome import Points
from sojourn.sweeps.experiment import load_experiment
from sojourn.sweeps.planning.plan import Plan, make_plan


def first_point(arguments: Namespace) -> tuple[Plan, Points, dict[str, Any]]:
    """The first that is not skipped, as columns and as plain values."""
    plan = make_plan(load_experiment(arguments.experiment, overrides_of(arguments)))
    wanted = (block[~plan.skipped(block)] for block in plan.blocks())
    points = plan.points(next(block for block in wanted if len(block))[:1])
    design = plan.problem.middle_design() if isinstance(plan.problem, Optimizing) else {}
    return plan, points, {name: column.item() for name, column in {**points, **design}.items()}


def point_as_json(point: dict[str, Any]) -> dict[str, Any]:
    return {k: str(v) if v in (math.inf, -math.inf) else v for k, v in point.items()}
