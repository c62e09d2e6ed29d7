"""A tree of diagrams as one list of operations `slot += slot * slot`, with points as lanes.

Every number in it is non-negative, so nothing cancels, and a running bound on each slot's error
costs one more array. The list read backward gives the derivatives by all inputs in one pass.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Floats, Ints
from sojourn.engine.base.compiled import kernel, uncounted
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.diagrams.diagram import MOST_EDGES, Join, Leaf, Part, parts_below, require_room
from sojourn.engine.diagrams.pairs import Pairs, pairs_of
from sojourn.engine.numerics.enclosure import UNDERFLOW, Enclosure
from sojourn.engine.numerics.rounding import gamma

_MOST_LANES, _MOST_NUMBERS = 64, 4_000_000
_EDGES_PER_SLICE = 2_000_000
_ONE = 0  # the slot that holds 1


class Circuit:
    """Its inputs are the probabilities of each leaf's outcomes, and then the flows of their `steps`
    (rows of the outcome before and after). Its outputs are the same for the root.

    If `smooth`, each leaf has one more input, always 1, on the paths that skip it. The derivatives
    by that and by an outcome's probability add up to the mean given that outcome.
    """

    def __init__(
        self,
        root: Part,
        leaves: list[Leaf],
        steps: Mapping[Leaf, Ints] | None = None,
        smooth: bool = False,
        most: int = MOST_EDGES,
    ) -> None:
        self._slots, self._most, self.size = 1, most, 0
        self._operations: list[Ints] = [np.zeros((0, 3), np.int32)]
        self._steps: dict[Part, Ints] = {leaf: steps[leaf] for leaf in leaves} if steps else {}
        self._mass: dict[Part, int] = {leaf: self._take(leaf.outcomes) for leaf in leaves}
        self._flow = {leaf: self._take(len(own)) for leaf, own in self._steps.items()}
        self._given = slice(1, self._slots)
        self._unit: dict[Part, int] = {leaf: self._take(1) for leaf in leaves if smooth}
        self._inputs = slice(1, self._slots)
        self._pairs: dict[tuple[object, ...], Pairs] = {}
        for join in parts_below(root):
            if isinstance(join, Join):
                first = self._add_masses(join, smooth)
                if steps:
                    self._add_flows(join, first)
        self._code = np.concatenate(self._operations)
        self.steps = self._steps.get(root, np.zeros((0, 2), np.int64))
        """The steps of the root."""
        self._outputs = np.append(
            self._mass[root] + np.arange(root.outcomes),
            self._flow.get(root, 0) + np.arange(len(self.steps)),
        )
        del self._operations, self._steps, self._mass, self._flow, self._unit, self._pairs

    def _take(self, count: int) -> int:
        self._slots += count
        return self._slots - count

    def _add(self, target: Ints | int, left: Ints | int, right: Ints | int) -> None:
        rows = np.empty((np.size(target), 3), np.int32)
        rows[:, 0], rows[:, 1], rows[:, 2] = target, left, right
        self._operations.append(rows)
        self.size += len(rows)
        require_room(self.size, self._most)

    def _add_masses(self, join: Join, smooth: bool) -> int:
        """The probability of passing each node; returns the root's slot."""
        diagram, first = join.diagram, self._take(join.diagram.nodes)
        source, value = diagram.edges()
        level = diagram.level[source]
        factor = np.array([self._mass[part] for part in join.parts])[level] + value
        if smooth:
            factor = self._smoothed(join, factor, level, diagram.node_level[diagram.child])
        self._add(first, _ONE, _ONE)
        self._add(first + diagram.child, first + source, factor)
        self._mass[join] = first + diagram.inner
        return first

    def _smoothed(self, join: Join, factor: Ints, level: Ints, below: Ints) -> Ints:
        """Each edge's factor, times the units of the levels that it skips."""
        units, levels = np.array([self._unit[part] for part in join.parts]), len(join.parts)
        highest = np.arange(levels + 1)
        np.minimum.at(highest, below, level + 1)
        highest[levels] = 0  # the product of all is the unit of the join
        # Slot start[t] + k holds the product of the k units above level t.
        start = np.zeros(levels + 1, np.int64)
        for end in np.flatnonzero(highest < np.arange(levels + 1)):
            chain = np.arange(end - highest[end])
            start[end] = self._take(len(chain)) - 1
            earlier = np.where(chain > 0, start[end] + chain, _ONE)
            self._add(start[end] + chain + 1, earlier, units[end - 1 - chain])
        self._unit[join] = start[levels] + levels
        skips = np.flatnonzero(below > level + 1)
        if len(skips):
            skipped = (start[below] + below - level - 1)[skips]
            keys, which = np.unique(factor[skips] * self._slots + skipped, return_inverse=True)
            left, right = np.divmod(keys, self._slots)
            first = self._take(len(keys))
            self._add(first + np.arange(len(keys)), left, right)
            factor[skips] = first + which
        return factor

    def _add_flows(self, join: Join, root_slot: int) -> None:
        steps = [self._steps[part] for part in join.parts]
        key = (join.diagram, *(own.tobytes() for own in steps))
        if key not in self._pairs:
            self._pairs[key] = pairs_of(join.diagram, steps, self._most - self.size)
        pairs = self._pairs[key]
        first = self._take(pairs.count)
        for (pair, source, level, which), sources, factors in (
            (pairs.partings, root_slot, self._flow),
            (pairs.edges, first, self._mass),
        ):
            starts = np.array([factors[part] for part in join.parts])
            self._add(first + pair, sources + source, starts[level] + which)
        self._steps[join], self._flow[join] = pairs.steps, first + pairs.count - len(pairs.steps)

    def outputs(self, inputs: Enclosure) -> Enclosure:
        """From [input, ...] to [output, ...]."""
        shape, inputs = inputs.shape[1:], inputs.reshape(len(inputs), -1)
        found = Enclosure(*np.empty((2, len(self._outputs), inputs.shape[1])))
        for lanes, slots in self._evaluated(inputs):
            found[:, lanes] = self._read(slots, self._outputs)
        return found.reshape(-1, *shape)

    def derivatives(self, inputs: Enclosure, weights: Floats) -> Enclosure:
        """[input, ...] of the sum of the outputs times non-negative weights[output, ...]."""
        shape = np.broadcast_shapes(inputs.shape[1:], weights.shape[1:])
        inputs = inputs.broadcast((len(inputs), *shape)).reshape(len(inputs), -1)
        weights = np.broadcast_to(weights, (len(weights), *shape)).reshape(len(weights), -1)
        found = Enclosure(*np.empty((2, self._inputs.stop - 1, inputs.shape[1])))
        for lanes, slots in self._evaluated(inputs):
            adjoints = np.zeros_like(slots)
            adjoints[self._outputs, 0] = weights[:, lanes]
            for code in reversed(self._slices(slots)):
                checkpoint()
                _backward(code, slots, adjoints)
            found[:, lanes] = self._read(adjoints, self._inputs)
        return found.reshape(-1, *shape)

    def _evaluated(self, inputs: Enclosure) -> Iterator[tuple[slice, Floats]]:
        """Blocks of lanes, with their [slot, (value, error), lane]."""
        width = max(1, min(_MOST_LANES, _MOST_NUMBERS // self._slots))
        for start in range(0, inputs.shape[1], width):
            lanes = slice(start, start + width)
            given = inputs[:, lanes]
            slots = np.zeros((self._slots, 2, given.shape[1]))
            slots[: self._inputs.stop, 0] = 1.0
            slots[self._given, 0] = np.maximum(given.values, 0.0)
            slots[self._given, 1] = given.errors
            for code in self._slices(slots):
                checkpoint()
                _forward(code, slots)
            yield lanes, slots

    def _slices(self, slots: Floats) -> list[Ints]:
        step = max(1, 16 * _EDGES_PER_SLICE // (15 + slots.shape[2]))
        return [self._code[start : start + step] for start in range(0, self.size, step)]

    def _read(self, slots: Floats, chosen: Ints | slice) -> Enclosure:
        # Each operation, forward and backward, rounds the bound itself at most 8 times.
        return Enclosure(slots[chosen, 0], slots[chosen, 1] * (1 + gamma(24 * self.size)))


@kernel
def _forward(code: Ints, slots: Floats) -> None:
    for at in range(len(code)):
        _add_product(slots, code[at, 0], slots, code[at, 1], slots, code[at, 2])


@kernel
def _backward(code: Ints, slots: Floats, adjoints: Floats) -> None:
    for at in range(len(code) - 1, -1, -1):
        target, left, right = code[at, 0], code[at, 1], code[at, 2]
        _add_product(adjoints, left, adjoints, target, slots, right)
        _add_product(adjoints, right, adjoints, target, slots, left)


@uncounted
def _add_product(sums: Floats, at: int, lefts: Floats, i: int, rights: Floats, j: int) -> None:
    for lane in range(sums.shape[2]):
        a, a_error = lefts[i, 0, lane], lefts[i, 1, lane]
        b, b_error = rights[j, 0, lane], rights[j, 1, lane]
        total = sums[at, 0, lane] + a * b
        error = a * b_error + a_error * (b + b_error) + ROUNDOFF * (a * b + total) + UNDERFLOW
        sums[at, 0, lane] = total
        sums[at, 1, lane] += 0.0 if a + a_error == 0 or b + b_error == 0 else error
