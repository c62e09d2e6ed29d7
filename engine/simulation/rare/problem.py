"""A model and a measure, made ready for `branching`."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.language import expression
from sojourn.engine.language.expression import ZERO, Expr, node, number, reduce_left
from sojourn.engine.language.law_syntax import LAW_OPS
from sojourn.engine.language.measure import Measure
from sojourn.engine.language.model import Event, Model, Reward
from sojourn.engine.simulation import state_cache as columns
from sojourn.engine.simulation import walk
from sojourn.engine.simulation.rare.branching import CLOCKS, Course
from sojourn.engine.simulation.rare.hazards import hazard_tables, is_fixed
from sojourn.engine.simulation.rare.pilot import run_pilot
from sojourn.engine.simulation.rare.ranking import ByDistance, BySurrogate, Ranking
from sojourn.engine.simulation.rare.splitter import Splitter
from sojourn.engine.simulation.sampler import Sampler
from sojourn.engine.simulation.sampling import DETERMINISTIC
from sojourn.engine.simulation.surrogate import ClockLaws
from sojourn.engine.simulation.unseen import Unseen

_MOST_LAWS = 256
_USUAL_PATHS = 16
# What `branching` heeds, or need not. A field that is added later must be at its default.
_HEEDED = {
    "Event": "name key timing guard weight branches law restarts speed",
    "Reward": "rate impulses entries origin",
    "Measure": "key subject statistic accuracy reward times arguments until avoid must_reach"
    " steady_start method",
}
_LEAVES = ("number", "parameter", "variable", "observations")


def is_supported(model: Model, measure: Measure) -> bool:
    parts: list[Event | Measure | Reward] = [*model.events, measure, measure.reward]
    for part in parts:
        for field in dataclasses.fields(part):
            heeded = field.name in _HEEDED[type(part).__name__].split()
            if not heeded and getattr(part, field.name) != field.default:
                return False
    laws = [event.law for event in model.events if event.law is not None]
    leaves = (e for e in expression.walk(_expressions(model, measure)) if not e.args)
    return all(law.op in LAW_OPS for law in laws) and all(e.op in _LEAVES for e in leaves)


def _expressions(model: Model, measure: Measure) -> Iterator[Expr]:
    yield from measure.state_expressions
    for event in model.events:
        yield from (event.guard, event.speed, event.law or ZERO, *event.branch_weights)


class RareProblem:
    def __init__(self, measure: Measure, sampler: Sampler, unseen: Unseen) -> None:
        """`measure` is as the user wrote it."""
        self.measure, self.sampler, self.unseen = measure, sampler, unseen
        self.is_passage = sampler.goal.mode == walk.PASSAGE

    @cached_property
    def unexpanded(self) -> Sampler:
        """For long runs that take no notice of the graph, or of the end of a passage."""
        sampler = self.sampler
        goal = sampler.goal._replace(mode=walk.WINDOWS)
        return Sampler(sampler.rules, goal, 0, sampler.seed, expands=False)

    def prepare(
        self, marks: Floats, usual: float, is_long: bool
    ) -> tuple[Splitter, Ranking, float]:
        """With no importances yet; and the surrogate's `memory` for a long run, or else 0."""
        memory, horizon = 0.0, np.inf if is_long else float(marks[-1])
        if self.sampler.reachability.complete:
            chain = self.unseen.chain(horizon)
            ranking = BySurrogate(chain, None if self.is_passage else usual, 1 / horizon)
            course = self._course(self.unseen.laws, usual, is_long)
            splitter = Splitter(self.sampler, course, ranking.guide())
            pilot = run_pilot(splitter, marks, 0)
            ranking.importance(pilot.flow, pilot.roots)
            memory = ranking.memory(self.unseen.start(chain)) if is_long else 0.0
            if ranking.converged:
                return splitter, ranking, memory
        course = self._course(
            self.unseen.tables.event_laws(self.unseen.layout), usual, is_long, True
        )
        try:
            by_distance = self._by_distance(usual, marks)
        except RecursionError:
            raise UnsolvedError("the condition is nested too deeply") from None
        return Splitter(self.sampler, course, by_distance.guide()), by_distance, memory

    def _course(
        self, clock_laws: ClockLaws, usual: float, is_long: bool, by_event: bool = False
    ) -> Course:
        events, laws = self.unseen.tables.model.events, clock_laws.laws
        delays = np.array([event.law is not None for event in events], np.bool_)
        # The walk reads a plain fixed delay from the cache; any other law needs a table.
        if by_event:
            fixed = [e.law is None or e.law.value == "deterministic" for e in events]
        else:
            clocks = self.sampler.cache.clocks[: len(clock_laws.of_clock)]
            fixed = (clocks[:, columns.FAMILY] == DETERMINISTIC).tolist()
        needed = set(clock_laws.of_clock[~np.array(fixed, np.bool_)].tolist())
        if len(needed) > _MOST_LAWS or any(
            (law := laws[at]) is None or is_fixed(law) for at in needed
        ):
            raise UnsolvedError("the laws of the delays cannot be tabulated")
        tables = hazard_tables([law if at in needed else None for at, law in enumerate(laws)])
        slots = np.where(delays, CLOCKS + 3 * (np.cumsum(delays) - 1), -1)
        stops = columns.UNTIL | columns.AVOID | columns.FINISHED if self.is_passage else 0
        return Course(tables, clock_laws.of_clock, slots, stops, usual, is_long)

    def _by_distance(self, usual: float, marks: Floats) -> ByDistance:
        condition, layout = self._condition(usual), self.unseen.layout
        named = {e.value for e in expression.walk([condition]) if e.op == "variable"}
        sampler = self.sampler.twin(expands=False)
        passage = np.array([0.0, marks[-1]])
        sampler.block(passage if self.is_passage else marks, 0, _USUAL_PATHS)
        cache = sampler.cache
        known = cache.used[columns.NODES]
        met = cache.states[:known][cache.nodes[:known, columns.FLAGS] != columns.UNKNOWN]
        ranges = {}
        for at in np.flatnonzero(self.unseen.influencing).tolist():
            if at not in named:
                values = layout.values(met, at)
                ranges[at] = int(values.min()), int(values.max())
        return ByDistance(condition, ranges, layout, self.sampler.goal.initial[0])

    def _condition(self, usual: float) -> Expr:
        """Where something is scored."""
        measure, events = self.measure, self.unseen.tables.model.events
        if self.is_passage:
            return measure.until or ZERO
        reward = measure.reward
        parts = [node("and", events[at].guard, each) for at, each in reward.impulses.items()]
        parts += [] if reward.entries is None else [reward.entries]
        if usual == 0:
            parts += [] if reward.rate is ZERO else [reward.rate]
        else:
            # Of availability, the usual reward is 1 and the rare one 0.
            parts += [node("not", reward.rate), node("not", node("==", reward.rate, number(usual)))]
        return reduce_left("or", parts)
