"""A model's events as flat tables over one program, for the explorer and the simulator."""

from collections.abc import Mapping, Sequence

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.terms import Timing
from sojourn.engine.language.bytecode import Program
from sojourn.engine.language.expression import Expr, parameters_in, state_features
from sojourn.engine.language.model import Model, Reward
from sojourn.engine.statespace.initial_draws import with_draws


def _rows(rows: Sequence[Sequence[int]], width: int) -> Ints:
    return np.array(rows, np.int32).reshape(-1, width)


class Dynamics:
    """Compiled once for a model and the rewards that are asked of it.

    `events` has rows (guard, timing, first branch, end branch, first feature, end feature),
    `branches` has rows (weight, first update, end update), `updates` has rows (variable, value).
    Guards, weights, values and `features` are registers of `program`. Two states that agree on
    an event's features agree on its weights, impulses and law at every point of one structure.
    """

    def __init__(self, model: Model, rewards: Sequence[Reward], also: Sequence[Expr] = ()) -> None:
        model, self.started = with_draws(model)
        self.model = model
        numbers = [
            [
                *event.branch_weights,
                *(branch.probability for branch in event.branches),
                *([event.law] if event.law else []),
                *(reward.impulses[at] for reward in rewards if at in reward.impulses),
            ]
            for at, event in enumerate(model.events)
        ]
        self.varying = parameters_in(e for exprs in numbers for e in exprs) - model.structural
        features = [state_features(exprs, self.varying) for exprs in numbers]
        results = [*also, *(expr for exprs in features for expr in exprs)]
        for event in model.events:
            results += [event.guard, *event.branch_weights]
            results += [value for branch in event.branches for _, value in branch.updates]
        self.program = Program(results, len(model.variables))
        self._programs: dict[tuple[Expr, ...], Program] = {}

        register = self.program.register
        events = []
        branches: list[tuple[int, int, int]] = []
        feature_registers: list[int] = []
        updates: list[tuple[int, int]] = []
        for event, own in zip(model.events, features, strict=True):
            first_branch, first_feature = len(branches), len(feature_registers)
            for branch, weight in zip(event.branches, event.branch_weights, strict=True):
                first_update = len(updates)
                updates += [(variable, register[value]) for variable, value in branch.updates]
                branches.append((register[weight], first_update, len(updates)))
            feature_registers += [register[expr] for expr in own]
            spans = (first_branch, len(branches), first_feature, len(feature_registers))
            events.append((register[event.guard], event.timing, *spans))
        self.events, self.branches = _rows(events, 6), _rows(branches, 3)
        self.updates, self.features = _rows(updates, 2), np.array(feature_registers, np.int32)
        timed = self.events[:, 1] != Timing.IMMEDIATE
        self.order = np.argsort(timed, kind="stable").astype(np.int32)
        """Immediate events first: whether one is enabled decides what the others may do."""
        self.most_features = max(map(len, features), default=0)
        self.has_delays = bool((self.events[:, 1] == Timing.DELAY).any())

    def evaluate(
        self, exprs: Sequence[Expr], fields: Ints, states: Ints, numbers: Mapping[str, Floats]
    ) -> Floats:
        """[expression, state, point or 1]"""
        key = tuple(exprs)
        if key not in self._programs:
            self._programs[key] = Program(key, len(self.model.variables))
        return self._programs[key].run(numbers, fields, states)
