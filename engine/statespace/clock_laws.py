"""The distinct distributions that the delay events of a state space draw from."""

from collections.abc import Callable, Mapping

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.faults import Faults
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.language.bytecode import Numbers
from sojourn.engine.language.expression import Expr, reads_state, state_features
from sojourn.engine.language.laws import law_arguments, laws_of_columns
from sojourn.engine.statespace.state_layout import StateLayout


class ClockLaws:
    def __init__(self, layout: StateLayout, cases: Mapping[int, Ints], case_states: Ints) -> None:
        self._layout = layout
        dynamics = layout.dynamics
        self.of_case = np.full(len(case_states), -1, np.int32)
        self._sources: list[tuple[Expr, str, Ints]] = []
        """For each law: its expression, its key, and a packed state where it is drawn."""
        numbered: dict[tuple[Expr, bytes], int] = {}
        for at, own in cases.items():
            event = dynamics.model.events[at]
            if event.law is None:
                continue
            features = state_features([event.law], dynamics.varying)
            values = dynamics.evaluate(features, layout.fields, case_states[own], layout.numbers)
            for case, row in zip(own, values[:, :, 0].T, strict=True):
                law = numbered.setdefault((event.law, row.tobytes()), len(numbered))
                if law == len(self._sources):
                    self._sources.append((event.law, f"{event.key}.delay", case_states[[case]]))
                self.of_case[case] = law

    def at_points(
        self, numbers: Numbers, faults: Faults
    ) -> Callable[[int], tuple[Distribution, ...]]:
        """The laws of each point; a point with bad arguments gets a fault instead."""
        layout, laws = self._layout, []
        for law, key, state in self._sources:
            table = layout.dynamics.evaluate(law_arguments(law), layout.fields, state, numbers)
            where = f" in state ({layout.describe(state[0])})" if reads_state(law) else ""
            laws.append(laws_of_columns(law, table[:, 0], key, faults, where))
        return lambda point: tuple(law(point) for law in laws)
