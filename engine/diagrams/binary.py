"""Gates that share their inputs, as a binary decision diagram built by OxiDD.

A variable of k values takes log2(k) bits, and a subexpression is a *partition*: a diagram for each
of its values. Several orders of the variables race, by nodes built and never by the clock.
"""

import bisect
import functools
import itertools
import math
import operator
import tempfile
import threading
from collections import Counter
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.diagrams.coarsening import Coarsening
from sojourn.engine.diagrams.diagram import Diagram
from sojourn.engine.diagrams.flattening import flattened, read_nodes
from sojourn.engine.diagrams.operations import operate
from sojourn.engine.diagrams.ordering import depth_first_orders, weighted_order
from sojourn.engine.language.expression import Expr

MOST_NODES = 2**24
MOST_BITS = 10_000  # OxiDD recurses on the caller's stack, once for each bit
_MOST_COMBINATIONS = 2_000_000
_CACHE_ENTRIES = 2**20
_HEAD_START, _RACE_LENGTH = 20_000, 200_000  # in nodes of intermediate results
_FAVOUR = 4

Partition = dict[float, Any]


class Input(NamedTuple):
    """A function of one variable, or with no `level` a constant."""

    level: int | None
    values: tuple[float, ...]


class Gate(NamedTuple):
    """An operation, on no particular operands, of earlier entries of its list."""

    operation: Expr
    operands: tuple[int, ...]
    coarsening: Coarsening


# A manager's threads and reserved memory outlive it, so a process has only one.
_lock = threading.Lock()


@functools.cache
def _manager() -> Any:
    from oxidd.bcdd import BCDDManager

    return BCDDManager(MOST_NODES, _CACHE_ENTRIES, 1)


def binary_diagram(
    entries: Sequence[Input | Gate], sizes: Sequence[int], most: int
) -> tuple[Diagram, Floats, list[int]]:
    """The diagram of the last entry, for variables of these sizes; the value of each outcome;
    and the variable at each level."""
    from oxidd.util import DDMemoryError

    with _lock:
        try:
            order, first_bit, values, nodes = _raced(_coalesced(entries), sizes)
        except DDMemoryError:
            raise UnsolvedError(
                f"the decision diagram needs more than {MOST_NODES:,} nodes"
            ) from None
        finally:
            if _manager().approx_num_inner_nodes() > _CACHE_ENTRIES:
                _manager().gc()
    diagram = flattened(nodes, [sizes[at] for at in order], first_bit, len(values), most)
    return diagram, np.array(values), order


def _coalesced(entries: Sequence[Input | Gate]) -> list[Input | Gate]:
    """An `and` or `or` of conditions takes over the operands of a like gate that only it uses."""
    uses = Counter(at for entry in entries if isinstance(entry, Gate) for at in entry.operands)
    absorbed = {
        at
        for gate in entries
        if isinstance(gate, Gate) and gate.operation.op in ("and", "or") and gate.coarsening.truth
        for at in gate.operands
        if uses[at] == 1
        and isinstance(below := entries[at], Gate)
        and below.operation is gate.operation
        and below.coarsening.truth
    }
    kept: list[Input | Gate] = []
    stands_for: dict[int, list[int]] = {}
    for at, entry in enumerate(entries):
        if isinstance(entry, Gate):
            operands: list[int] = []
            for each in entry.operands:
                operands += stands_for.pop(each) if each in absorbed else stands_for[each]
            if at in absorbed:
                stands_for[at] = operands
                continue
            entry = entry._replace(operands=tuple(operands))
        stands_for[at] = [len(kept)]
        kept.append(entry)
    return kept


def _raced(
    entries: Sequence[Input | Gate], sizes: Sequence[int]
) -> tuple[list[int], Ints, list[float], Any]:
    """The first order to finish wins, or else the one that has come furthest with equal work.

    The order by weights is seldom far from the best, so it gets more time in which to finish.
    """
    operands = [entry.operands if isinstance(entry, Gate) else () for entry in entries]
    levels = [entry.level if isinstance(entry, Input) else None for entry in entries]
    orders, work = depth_first_orders(operands, levels), _HEAD_START
    builders = [_Builder(entries, sizes, next(orders))]
    if not builders[0].advance(work):
        favourite = weighted_order(operands, levels) or builders[0].order
        for order in (*orders, favourite):
            if all(order != each.order for each in builders):
                builders.append(_Builder(entries, sizes, order))
        builders.sort(key=lambda each: each.order != favourite)
        while len(builders) > 1 and work < _RACE_LENGTH:
            work += work // 4
            if builders[0].advance(_FAVOUR * work) or any(b.advance(work) for b in builders[1:]):
                break
    best = max(builders, key=lambda each: each.standing(work))
    for each in builders:
        if each is not best:
            each.abandon()
    return best.order, best.first_bit, *best.finished()


class _Builder:
    def __init__(
        self, entries: Sequence[Input | Gate], sizes: Sequence[int], order: list[int]
    ) -> None:
        self._manager, self._combinations, self.order = _manager(), 0, order
        self.first_bit: Ints = np.cumsum([0, *((sizes[at] - 1).bit_length() for at in order)])
        self._require_bits(self.first_bit[-1])
        self._work = [0]  # in all, after each step
        self.result: Partition | None = None
        self._course = self._build(entries)

    def advance(self, work: int) -> bool:
        """Until that much work is done in all. True if it has finished."""
        while self.result is None and self._work[-1] < work:
            made = list(next(self._course, {}).values())
            self._work.append(self._work[-1] + sum(function.node_count() for function in made[1:]))
        return self.result is not None

    def standing(self, work: int) -> tuple[bool, int, int]:
        """Whether it has finished, and how far it came with that much work, and how cheaply."""
        steps = min(bisect.bisect_left(self._work, work), len(self._work) - 1)
        return self.result is not None, steps, -self._work[steps]

    def abandon(self) -> None:
        self._course.close()

    def finished(self) -> tuple[list[float], Any]:
        for _ in self._course:
            pass
        assert self.result is not None
        return self._exported(self.result)

    def _build(self, entries: Sequence[Input | Gate]) -> Generator[Partition, None, None]:
        """Gives each intermediate result."""
        first_of = dict(zip(self.order, self.first_bit.tolist(), strict=False))
        uses = Counter(at for entry in entries if isinstance(entry, Gate) for at in entry.operands)
        found: dict[int, Partition] = {}
        for at, entry in enumerate(entries):
            checkpoint()
            if isinstance(entry, Input):
                first = 0 if entry.level is None else first_of[entry.level]
                found[at] = self._input(entry.values, first, (len(entry.values) - 1).bit_length())
                continue
            found[at] = yield from self._gate(entry, [found[each] for each in entry.operands])
            for operand in entry.operands:
                uses[operand] -= 1
                if not uses[operand]:
                    del found[operand]
        self.result = found[len(entries) - 1]

    def _require_bits(self, bits: int) -> None:
        if bits > MOST_BITS:
            raise UnsolvedError(f"the decision diagram needs more than {MOST_BITS:,} variables")
        self._manager.add_vars(max(0, int(bits) - self._manager.num_vars()))

    def _input(self, values: Sequence[float], bit: int, bits: int) -> Partition:
        """The most significant bit comes first. Codes past the last value repeat it."""
        if len(set(values)) == 1:
            return {_key(values[0]): self._manager.true()}
        half, never = 1 << bits - 1, self._manager.false()
        low = self._input(values[:half], bit + 1, bits - 1)
        high = self._input(values[half:] or values[-1:], bit + 1, bits - 1)
        test = self._manager.var(bit)
        return {v: test.ite(high.get(v, never), low.get(v, never)) for v in low | high}

    def _gate(self, gate: Gate, operands: list[Partition]) -> Generator[Partition, None, Partition]:
        if gate.operation.op not in ("and", "or"):
            yield (result := self._combined(gate, operands))
            return result
        if gate.coarsening.truth:  # only then may the operands change places
            operands = sorted(operands, key=_top_bit)
        # From the right, so that each operand is put on top of those with later variables. One at
        # a time, or a bad order could square its size in a step, which the race cannot interrupt.
        result = operands.pop()
        while operands:
            checkpoint()
            yield (result := self._combined(gate, [operands.pop(), result]))
        return result

    def _combined(self, gate: Gate, operands: list[Partition]) -> Partition:
        if len(operands) == 3:  # a choice: neither branch matters where the other is taken
            test, *branches = operands
            cases = [
                (
                    {value: holds},
                    *(b if (value == 0) == at else {0.0: None} for at, b in enumerate(branches)),
                )
                for value, holds in test.items()
            ]
        else:
            cases = [tuple(operands)]
        terms: dict[float, list[tuple[Any, ...]]] = {}
        for case in cases:
            self._combinations += math.prod(map(len, case))
            if self._combinations > _MOST_COMBINATIONS:
                raise UnsolvedError("sums that share their modules take too many values")
            results = _results(gate.operation, gate.coarsening, tuple(map(tuple, case)))
            factors = itertools.product(*(operand.values() for operand in case))
            for result, product in zip(results, factors, strict=True):
                terms.setdefault(result, []).append(tuple(f for f in product if f is not None))
        # The value with the most terms is what the others leave.
        commonest = max(terms, key=lambda value: len(terms[value]))
        partition = {
            value: _any([functools.reduce(operator.and_, factors) for factors in own])
            for value, own in terms.items()
            if value is not commonest
        }
        partition[commonest] = ~_any(list(partition.values()) or [self._manager.false()])
        return {value: holds for value, holds in partition.items() if holds.satisfiable()}

    def _exported(self, partition: Partition) -> tuple[list[float], Any]:
        """The first outcome ends at false, the last at true, and each other at a bit of its own."""
        values, first = np.sort(list(partition)).tolist(), int(self.first_bit[-1])
        self._require_bits(first + len(values))
        ends = [
            partition[_key(v)] & self._manager.var(first + k) for k, v in enumerate(values[1:-1])
        ]
        root = _any([*ends, partition[_key(values[-1])]])
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "diagram")
            self._manager.export_dddmp(path, [root], ascii=True)
            with path.open() as lines:
                return values, read_nodes(lines)


def _top_bit(partition: Partition) -> int:
    return min(function.node_level() or 0 for function in partition.values())


def _any(functions: list[Any]) -> Any:
    return functools.reduce(operator.or_, functions)


def _key(value: float) -> float:
    """One object for NaN, so that a dict finds it."""
    return np.nan if value != value else value


@functools.lru_cache(maxsize=256)
def _results(
    operation: Expr, coarsening: Coarsening, values: tuple[tuple[float, ...], ...]
) -> list[float]:
    table = operate(operation, np.ix_(*(np.array(own) for own in values)))  # type: ignore[arg-type]
    return [_key(value) for value in coarsening.of(table).ravel().tolist()]
