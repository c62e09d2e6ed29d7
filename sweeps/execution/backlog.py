"""The points that wait to be solved, handed out in batches. One block at a time is spelt out."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.storage.store import Store
from sojourn.sweeps.execution.cost_survey import CostModel
from sojourn.sweeps.execution.inventory import Inventory
from sojourn.sweeps.execution.ordering import line_up, mean_seconds
from sojourn.sweeps.planning.plan import Plan
from sojourn.sweeps.planning.roles import Role, role_of


@dataclass(frozen=True, eq=False)
class Batch:
    """Points of one block that need the same measures."""

    block: int
    measures: tuple[str, ...]
    offsets: Ints
    flat: Ints
    structures: Ints
    passes: Ints
    spent: Floats
    """[point + 1] forecast seconds, accumulated."""
    losses: int = 0
    """How often a worker was lost with just these points."""
    suspect: bool = False
    took: Floats | None = None
    """[point] seconds, once it is solved."""

    def __len__(self) -> int:
        return len(self.flat)

    @property
    def seconds(self) -> float:
        return float(self.spent[-1] - self.spent[0])

    def part(self, start: int, stop: int) -> "Batch":
        return replace(
            self,
            offsets=self.offsets[start:stop],
            flat=self.flat[start:stop],
            structures=self.structures[start:stop],
            passes=self.passes[start:stop],
            spent=self.spent[start : stop + 1],
        )

    def stop_after(self, seconds: float) -> int:
        """How many points fit in that time: at least one, and never part of a pass."""
        fitting = np.searchsorted(self.spent, self.spent[0] + seconds, side="right") - 1
        return int(np.searchsorted(self.passes, self.passes[max(fitting, 1) - 1], side="right"))

    def stops(self, seconds: float) -> list[int]:
        """Ends of slices of about that time, each within one structure."""
        changes = np.flatnonzero(self.structures[1:] != self.structures[:-1]) + 1
        stops, stop = {len(self), *changes.tolist()}, 0
        while stop < len(self):
            stop += self.part(stop, len(self)).stop_after(seconds)
            stops.add(stop)
        return sorted(stops)


class Backlog:
    def __init__(
        self,
        plan: Plan,
        store: Store,
        inventory: Inventory,
        costs: CostModel,
        measure: str | None = None,
    ) -> None:
        """With `measure`, that one alone."""
        self._plan, self._store, self._costs, self._measure = plan, store, costs, measure
        self._inventory = inventory
        means = {n: mean_seconds(plan, store.grid.spans(n), costs) for n in inventory.pending}
        self._blocks = deque(
            (number, inventory.pending[number], means[number] * inventory.pending[number])
            for number in sorted(means, key=lambda number: -means[number])
        )
        self._batches: deque[Batch] = deque()
        self._fold = math.prod(
            side
            for side, dimension in zip(store.grid.sides, plan.dimensions, strict=True)
            if role_of(dimension.columns, plan.problem) is Role.TIMES
        )
        # Both count batches that have been taken, until they are settled.
        self.points = inventory.points
        self.seconds = sum(seconds for _, _, seconds in self._blocks)

    @property
    def pieces(self) -> int:
        """About how many workers could share what is left: one pass cannot be shared."""
        return -(-self.points // self._fold)

    def peek(self) -> Batch | None:
        while self._blocks and not self._batches:
            number, points, seconds = self._blocks.popleft()
            self._batches += self._spell_out(number)
            self.points += sum(map(len, self._batches)) - points
            self.seconds += sum(batch.seconds for batch in self._batches) - seconds
        return self._batches[0] if self._batches else None

    def take(self, seconds: float) -> Batch:
        """After `peek` has found one."""
        batch = self._batches.popleft()
        stop = batch.stop_after(seconds)
        self.put_back(batch.part(stop, len(batch)))
        return batch.part(0, stop)

    def put_back(self, batch: Batch) -> None:
        if len(batch):
            self._batches.appendleft(batch)

    def settle(self, batch: Batch) -> None:
        self.points -= len(batch)
        self.seconds = max(self.seconds - batch.seconds, 0.0)

    def _spell_out(self, number: int) -> Iterator[Batch]:
        names = self._store.schema.measures
        lineup = line_up(self._plan, self._store.grid.spans(number), self._costs)
        needs = self._inventory.wanted(self._store, number)
        needs = needs.take(lineup.offsets, axis=1)
        needs[[self._measure not in (None, name) for name in names]] = False
        left = needs.any(axis=0)
        while left.any():
            need = needs[:, left.argmax()]
            alike = (needs == need[:, None]).all(axis=0)
            left &= ~alike
            chosen = lineup.only(alike)
            yield Batch(
                number,
                tuple(name for name, needed in zip(names, need, strict=True) if needed),
                chosen.offsets,
                chosen.flat,
                chosen.structures,
                chosen.passes,
                np.concatenate([[0.0], np.cumsum(chosen.seconds)]),
            )
