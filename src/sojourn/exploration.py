"""Looking inside a model at one point: its states, transitions, classes and paths."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sojourn.api import ModelSource
from sojourn.display import html_table
from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.input_warnings import python_warnings
from sojourn.engine.base.terms import Timing
from sojourn.engine.front.batch import Batch
from sojourn.engine.language.expression import reads_time
from sojourn.engine.process.classification import classify
from sojourn.engine.process.process import Process
from sojourn.engine.process.routes import route_in_words
from sojourn.engine.process.structure import components
from sojourn.engine.statespace.cache import Slice, point_of
from sojourn.engine.statespace.state_layout import StateLayout
from sojourn.engine.strategies.exploring import explored_point
from sojourn.engine.transforms.bypass import bypass
from sojourn.engine.transforms.immediate import refuse_timeless_traps
from sojourn.single_point import problem_at

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from scipy.sparse import csr_array

_NO_MEASURE = {"of": "steady_reward", "reward": 0}


def explore(model: ModelSource, **parameters: object) -> "Exploration":
    """A model at one point, to be looked at. The arguments are those of `solve`."""
    with python_warnings():
        return Exploration(problem_at(model, _NO_MEASURE, parameters).at({}))


class Exploration:
    """What `explore` returns. States are numbered from 0, those in which time passes first.

    The model is explored when that is first needed; `path` never needs it.
    """

    def __init__(self, point: Batch) -> None:
        self._point = point

    @cached_property
    def _part(self) -> Slice:
        if self._point.instance.model.has_calendar:
            problem = "it follows a calendar, so it has no fixed transitions"
            raise InputError("model", problem, "Look at a sample path: --path T, or path(T).")
        return explored_point(self._point.instance, self._point.numbers, self._point.context)

    @cached_property
    def _order(self) -> Ints:
        """[state as numbered here] its number in the graph."""
        return np.argsort(self._part.process.graph.vanishing, kind="stable")

    @cached_property
    def _numbers(self) -> Ints:
        return np.argsort(self._order)

    @cached_property
    def _tangible(self) -> Ints:
        return np.flatnonzero(~self._part.process.graph.vanishing)

    def _table(self, start: int, stop: int) -> pd.DataFrame:
        space = self._part.space
        states = space.states[self._order[start:stop]]
        return pd.DataFrame(_columns(space.layout, states), pd.RangeIndex(start, stop))

    @cached_property
    def states(self) -> pd.DataFrame:
        """The states in which time passes, with a column for each variable."""
        return self._table(0, len(self._tangible))

    @cached_property
    def vanishing(self) -> pd.DataFrame:
        """The states that an immediate event leaves at once."""
        return self._table(len(self._tangible), len(self._order))

    @cached_property
    def transitions(self) -> pd.DataFrame:
        """`from`, `to`, `event`, and its `rate`, or else its `probability` and any `delay`."""
        process = self._part.process
        graph, sources = process.graph, process.graph.sources()
        weight, event = process.weight[graph.kind, 0], graph.kind_event[graph.kind]
        timing = graph.kind_timing[graph.kind]
        total = np.where(timing == Timing.IMMEDIATE, np.bincount(sources, weight)[sources], 1.0)
        columns = {
            "from": self._numbers[sources],
            "to": self._numbers[graph.target],
            "event": _categories([each.name for each in graph.events], event),
            "rate": np.where(timing == Timing.RATE, weight, np.nan),
            "probability": np.where(timing == Timing.RATE, np.nan, weight / total),
        }
        law, timed = np.full(len(sources), -1), timing == Timing.DELAY
        if (clocks := graph.clocks) is not None:
            owners = np.repeat(np.arange(graph.states), np.diff(clocks.start))
            wanted = sources[timed].astype(np.int64) * len(graph.events) + event[timed]
            law[timed] = clocks.law[
                np.searchsorted(owners * len(graph.events) + clocks.event, wanted)
            ]
        columns["delay"] = _categories(list(map(str, process.laws(0))), law)
        return pd.DataFrame(columns).sort_values("from", kind="stable", ignore_index=True)

    @cached_property
    def _without_vanishing(self) -> Process:
        process = self._part.process
        if not process.graph.vanishing.any():
            return process
        refuse_timeless_traps(process.graph)
        return bypass(process.graph, process.graph.vanishing, share_kinds=True).chain(process)

    @cached_property
    def generator(self) -> "csr_array":
        """The rate from i to j at [i, j], over `states`; each row sums to 0."""
        from scipy.sparse import csr_array, diags_array

        graph = self._part.process.graph
        if graph.clocks is not None:
            event = self._point.instance.model.events[graph.clocks.event[0]]
            problem = "it has a delay, so the model is no Markov chain and has no generator"
            raise InputError(event.key, problem, "Give it a `rate`, or look at `transitions`.")
        chain = self._without_vanishing
        sources, targets = chain.graph.sources(), chain.graph.target
        moves, size = sources != targets, chain.graph.states
        rates = chain.weight[chain.graph.kind[moves], 0]
        matrix = csr_array((rates, (sources[moves], targets[moves])), shape=(size, size))
        return csr_array(matrix - diags_array(matrix.sum(axis=1), dtype=float))

    @cached_property
    def initial(self) -> Floats:
        """The probability of each of `states` when time starts to pass."""
        process = self._part.process
        if process.graph.vanishing[process.graph.initial_states].any():
            process, starts = self._without_vanishing, self._without_vanishing.graph.initial_states
        else:
            starts = self._numbers[process.graph.initial_states]
        return np.bincount(starts, process.initial[:, 0], len(self._tangible)).astype(float)

    @cached_property
    def closed_classes(self) -> list[NDArray[np.int64]]:
        """Each set of states that is never left and has no smaller one, the nearest first."""
        found = components(self._part.process.graph)
        closed = [
            found.members[found.start[c] : found.start[c + 1]] for c in np.flatnonzero(found.closed)
        ]
        return [np.sort(self._numbers[each]) for each in sorted(closed, key=lambda each: each[0])]

    @property
    def process_class(self) -> str:
        """Markov, semi-Markov, or what else `sojourn check` calls it."""
        return classify(self._part.process.graph).name

    def route(self, state: int) -> str:
        """In words, the fewest events that lead to the state with this number."""
        return route_in_words(self._part.process.graph, int(self._order[state]))

    def evaluate(self, expression: str) -> Floats:
        """The value of an expression, a formula or a reward's rate in each of `states`."""
        model = self._point.instance.model
        reward = model.rewards.get(expression)
        meaning = reward.rate if reward else model.scope.number(expression, "expression")
        if reads_time(meaning):
            raise InputError("expression", "it depends on the time", "Name only the state.")
        return self._part.space.values(meaning, self._part.numbers)[self._tangible, 0]

    def path(self, time: float, seed: int = 0) -> pd.DataFrame:
        """A random path up to `time`: the `time` and `event` of each step, and the state after."""
        from sojourn.engine.simulation.sample_path import sample_path  # loads the simulator

        if not 0 <= time < math.inf:
            raise InputError("path", f"the time is {time}", "Give a finite number, 0 or more.")
        model, point = self._point.instance.model, point_of(self._point.numbers, 0)
        found = sample_path(model, point, time, seed % 2**63)
        steps = {
            "time": found.times,
            "event": _categories([e.name for e in model.events], found.events),
        }
        columns = _columns(found.layout, found.states, len(model.variables))
        return pd.DataFrame(
            steps | {f"state_{k}" if k in steps else k: v for k, v in columns.items()}
        )

    def plot_path(self, time: float, seed: int = 0) -> "Figure":
        """That path as a picture: each state variable against time."""
        from sojourn.analysis.plotting.path import draw_path
        from sojourn.analysis.plotting.shown_once import new_figure

        return draw_path(self.path(time, seed), time, f"Seed {seed}", "", new_figure).figure

    def _summary(self) -> dict[str, str]:
        graph, tangible = self._part.process.graph, len(self._tangible)
        vanishing = f" and {graph.states - tangible:,} vanishing" if tangible < graph.states else ""
        return {
            "class": self.process_class,
            "states": f"{tangible:,}{vanishing}",
            "transitions": f"{len(graph.target):,}",
            "closed classes": f"{np.count_nonzero(components(graph).closed):,}",
        }

    def __repr__(self) -> str:
        return f"<Exploration: {', '.join(map(' '.join, self._summary().items()))}>"

    def _repr_html_(self) -> str:
        return html_table((), self._summary().items())


def _columns(layout: StateLayout, states: Ints, count: int | None = None) -> dict[str, Any]:
    """The first `count` variables; one that the model's form added only if it is ever set."""
    columns: dict[str, Any] = {}
    for at, variable in enumerate(layout.variables[:count]):
        values = layout.values(states, at)
        if variable.values is not None:
            columns[variable.name] = pd.Series(variable.values.labels).to_numpy()[values]
        elif not variable.hidden or values.any():
            columns[variable.name] = values.astype(bool) if variable.boolean else values
    return columns


def _categories(names: list[str], codes: Ints) -> pd.Categorical:
    """names[codes], and missing at -1."""
    places, distinct = pd.factorize(pd.Series(names, dtype=object))
    return pd.Categorical.from_codes(np.append(places, -1)[codes], distinct)
