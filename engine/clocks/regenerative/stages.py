"""Stages: the configurations that rate events connect while the same clocks run on."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.clocks.regenerative.moves import BY_RATE, Moves
from sojourn.engine.clocks.regenerative.unfolding import AgeUnfolding, Clock, Kept
from sojourn.engine.numerics.matrix_exponential import Exponential
from sojourn.engine.process.structure import components, digraph, flags, group_by

Group = tuple[Clock, ...]


@dataclass(frozen=True, eq=False)
class Exit:
    """The moves out of a stage that agree in their event, the clocks kept and the stage entered."""

    event: int
    kept: Kept
    stage: int
    """-1 if no clock is kept."""
    source: Ints
    """Positions in the stage."""
    target: Ints
    """Configurations."""
    weight: Floats


@dataclass(frozen=True, eq=False)
class Stage:
    clocks: Group
    members: Ints
    """Configurations."""
    entries: Ints
    """Positions of the members in which an epoch can leave the process."""
    inner: tuple[Ints, Ints, Floats]
    """The source, target and rate of each move between two members."""
    leaving: Floats
    """[member] the total rate of its exits."""
    exits: tuple[Exit, ...]
    paid: dict[int, Floats]
    """[member, column] earned when an event's clock ends; under BY_RATE, per unit time."""

    @cached_property
    def old(self) -> Group:
        return tuple(clock for clock in self.clocks if clock.old)

    @cached_property
    def outflow(self) -> Floats:
        return self.leaving + np.bincount(self.inner[0], self.inner[2], len(self.members))

    @cached_property
    def rates(self) -> Floats:
        """[member, member], dense."""
        rates = np.zeros((len(self.members),) * 2)
        np.add.at(rates, self.inner[:2], self.inner[2])
        return rates

    @cached_property
    def exponential(self) -> Exponential:
        return Exponential(self.rates, self.leaving)


class Staging:
    """The stages at one point. Configurations with no clock belong to none."""

    def __init__(self, unfolding: AgeUnfolding, moves: Moves, rate: Floats) -> None:
        """`rate` is [state, column], earned per unit time."""
        self.unfolding, self.moves = unfolding, moves
        count = len(unfolding.state)
        self.clockless: Bools = np.array([not clocks for clocks in unfolding.clocks])
        self.entered = flags(count, moves.target[moves.kept <= Kept.OLD])
        self.earning = rate[unfolding.origin]
        rated = (moves.event == BY_RATE) & (moves.source >= 0)
        np.add.at(self.earning, moves.source[rated], moves.paid[rated])
        inner = moves.kept == Kept.ALL
        ends = (moves.source[inner], moves.target[inner])
        label = components(digraph(count, np.append(*ends), np.append(*ends[::-1]))).label
        self.stage_of = np.full(count + 1, -1)  # the last is that of the start
        timed = np.flatnonzero(~self.clockless)
        self.stage_of[timed] = np.unique(label[timed], return_inverse=True)[1]
        stages = int(self.stage_of.max()) + 1
        first, members = group_by(self.stage_of[:-1] + 1, stages + 1)
        self.position, self.entry_rank = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self.position[members] = np.arange(count) - first[self.stage_of[members] + 1]
        start, order = group_by(self.stage_of[moves.source] + 1, stages + 1)
        self.stages = tuple(
            self._stage(
                members[first[s] : first[s + 1]], moves.take(order[start[s] : start[s + 1]])
            )
            for s in range(1, stages + 1)
        )

    def _stage(self, members: Ints, moves: Moves) -> Stage:
        clocks, source = self.unfolding.clocks[members[0]], self.position[moves.source]
        entries = np.flatnonzero(self.entered[members])
        self.entry_rank[members[entries]] = np.arange(len(entries))
        paid = {BY_RATE: self.earning[members]}
        for clock in clocks:
            fired = moves.event == clock.event
            paid[clock.event] = np.zeros_like(paid[BY_RATE])
            np.add.at(paid[clock.event], source[fired], moves.paid[fired])
        inner = (moves.kept == Kept.ALL) & (moves.source != moves.target)
        out = np.flatnonzero(moves.kept != Kept.ALL)
        entered = np.where(moves.kept == Kept.NONE, -1, self.stage_of[moves.target])
        alike = defaultdict(list)
        keys = np.stack([moves.event, moves.kept, entered], axis=1)[out].tolist()
        for move, key in zip(out.tolist(), keys, strict=True):
            alike[tuple(key)].append(move)
        rated = out[moves.event[out] == BY_RATE]
        return Stage(
            clocks,
            members,
            entries,
            (source[inner], self.position[moves.target[inner]], moves.weight[inner]),
            np.bincount(source[rated], moves.weight[rated], len(members)).astype(float),
            tuple(
                Exit(event, Kept(kept), stage, source[some], moves.target[some], moves.weight[some])
                for (event, kept, stage), some in alike.items()
            ),
            paid,
        )

    def sequel(self, root: int) -> list[int]:
        """A stage, then those that can follow it before the next epoch, in order."""
        found = [root]
        for number in found:
            for way in self.stages[number].exits:
                if way.kept is Kept.SOME_OF_BOTH and way.stage not in found:
                    found.append(way.stage)
        return sorted(found, key=lambda number: -len(self.stages[number].clocks))

    def epochs_after(self, root: int) -> list[Exit]:
        """The exits that end the stretch that begins in a stage, and that keep a group."""
        ways = (way for number in self.sequel(root) for way in self.stages[number].exits)
        return [way for way in ways if way.kept in (Kept.YOUNG, Kept.OLD)]
