"""How many states a model has at most and at least, from its structure and without exploring."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats
from sojourn.engine.base.faults import Faults
from sojourn.engine.base.grouping import equal_columns
from sojourn.engine.base.terms import Timing
from sojourn.engine.language.bytecode import Numbers, Program, evaluate
from sojourn.engine.language.expression import ZERO, Expr, walk
from sojourn.engine.language.model import Branch, Event, Model
from sojourn.engine.language.ranges import UNKNOWN, Range, range_of
from sojourn.engine.statespace.cache import check_requirements, numbers_at
from sojourn.engine.statespace.explorer import is_about_size
from sojourn.engine.strategies.strategy import Instance, SolveContext

_SOON_EXPLORED = 1_000_000
_MOST_STEPS = 300_000  # of interval arithmetic, about a second
_MOST_VALUES = 2000
_ENOUGH_BITS = 64


def most_bits(instance: Instance, numbers: Numbers) -> Floats:
    """[point or 1] log2 of the number of combinations of the variables' values."""
    if most_bits not in instance.kept:
        ends = [end for each in instance.model.variables for end in (each.low, each.high)]
        instance.kept[most_bits] = Program([ZERO, ZERO, *ends])  # there may be no variable
    ends = instance.kept[most_bits].run(numbers)[:, 0]
    return np.cumsum(np.log2(ends[1::2] - ends[::2] + 1), axis=0)[-1]


def too_large(instance: Instance, numbers: Numbers, count: int, limit: int) -> Faults:
    """The points that surely have more than `limit` states, each with what to do about it."""
    model, found, bits = instance.model, Faults(count), math.log2(max(limit, _SOON_EXPLORED))
    most = most_bits(instance, numbers)
    suspect = np.broadcast_to((most > bits) & (most < np.inf), count)
    if not suspect.any() or model.has_calendar:
        return found
    unsound = Faults(count)
    check_requirements(model, numbers, unsound)
    points = np.flatnonzero(suspect & unsound.clear)
    constants = _constants(model)
    table = evaluate(constants, numbers_at(numbers, points))
    structure = [numbers[name][points] for name in model.structural]
    signs = np.broadcast_to(np.nan_to_num(np.sign(table), nan=2), (len(table), len(points)))
    for group in equal_columns(np.vstack([signs, *structure]), len(points)) if len(points) else ():
        key = (too_large, signs[:, group[0]].tobytes(), *(own[group[0]] for own in structure))
        if key not in instance.kept:
            values = dict(zip(constants, table[:, group[0] % table.shape[1]].tolist(), strict=True))
            instance.kept[key] = _LowerBound(model, values).bits()
        if (least := instance.kept[key]) > bits + 1e-9:
            found.add(points[group], _refusal(least, limit))
    return found


def size_faults(faults: Faults) -> Bools:
    """[point] exploring stopped for no other reason than the number of states."""
    return np.array([*map(is_about_size, faults.messages), False])[faults.index]


def past_the_limit(
    instance: Instance, numbers: Numbers, count: int, context: SolveContext
) -> Bools:
    """[point] the model cannot be explored whole. The cache remembers a search that failed."""
    found = too_large(instance, numbers, count, context.limits.states)
    plainly = ~found.clear
    if instance.model.has_calendar:  # it has no one state space
        return plainly
    found.add(most_bits(instance, numbers) < math.log2(min(context.limits.states, 10_000)), "fits")
    for _ in context.spaces.slices(instance.dynamics, numbers, found):
        pass
    return plainly | size_faults(found)


def _refusal(bits: float, limit: int) -> str:
    size = f"{round(2**bits):,}" if bits < 40 else f"10^{math.floor(bits * math.log10(2))}"
    return (
        f"the whole model has at least {size} states, and limits.states is {limit:,}. "
        "Give like parts a `count`, remove what couples the parts so that they are solved apart, "
        "set `method: simulation` on the measure, or raise limits.states"
    )


def _constants(model: Model) -> list[Expr]:
    """The largest parts of its expressions that do not read the state."""
    roots = [e for v in model.variables for e in (v.low, v.high, v.initial, v.chance) if e]
    for event in model.events:
        roots += [event.guard, event.weight, *(branch.probability for branch in event.branches)]
        roots += [value for branch in event.branches for _, value in branch.updates]
    varying: set[Expr] = set()
    for expr in walk(list(roots)):
        if expr.op == "variable" or any(arg in varying for arg in expr.args):
            varying.add(expr)
            roots += expr.args
    return [expr for expr in dict.fromkeys(roots) if expr not in varying]


class _Move(NamedTuple):
    event: Event
    branch: Branch
    value: Expr


class _LowerBound:
    """Some variables can each be taken through several values whatever the others hold, by events
    that set none of the others. Every combination of those values is then reached."""

    def __init__(self, model: Model, constants: Mapping[Expr, float]) -> None:
        self._model, self._constants, self._steps = model, constants, 0
        self._fixed = {expr: Range.of([value]) for expr, value in constants.items()}
        self._moves: list[list[_Move]] = [[] for _ in model.variables]
        for event in model.events:
            for branch in event.branches:
                for at, value in branch.updates:
                    self._moves[at].append(_Move(event, branch, value))

    def bits(self) -> float:
        bits, chosen, disturbed = 0.0, set[int](), set[int]()
        for at in range(int(self._model.initial_probability is not None), len(self._moves)):
            if bits >= _ENOUGH_BITS or self._steps > _MOST_STEPS:
                break
            if at in disturbed:
                continue
            usable = [
                move
                for move in self._moves[at]
                if move.event.timing != Timing.IMMEDIATE
                and chosen.isdisjoint(other for other, _ in move.branch.updates)
            ]
            used: list[_Move] = []
            if (count := self._distinct_values(at, usable, used)) > 1:
                bits += math.log2(count)
                chosen.add(at)
                disturbed.update(other for move in used for other, _ in move.branch.updates)
        return bits

    def _distinct_values(self, at: int, usable: list[_Move], used: list[_Move]) -> int:
        """Those that stay distinct, whatever immediate events do to them."""
        variable, constants = self._model.variables[at], self._constants
        start = constants[variable.initial]
        if variable.chance is not None:
            drawn = 0 < constants[variable.chance] < 1 and self._settled(at, start) == {start}
            return (
                2 if drawn and constants[variable.high] >= 1 and self._settled(at, 1) == {1} else 1
            )
        waiting, seen, taken, count = [start], {start}, set[float](), 0
        for value in waiting:
            settled = self._settled(at, value)
            if settled and taken.isdisjoint(settled):
                taken |= settled
                count += 1
            if settled == {value} and len(seen) < _MOST_VALUES and self._steps <= _MOST_STEPS:
                for move, new in self._sure_moves(at, value, usable):
                    if new not in seen:
                        seen.add(new)
                        waiting.append(new)
                        used.append(move)
        return count

    def _sure_moves(
        self, at: int, value: float, moves: list[_Move]
    ) -> Iterator[tuple[_Move, float]]:
        for move in moves:
            *needed, new = self._ranges(at, value, move)
            fits = (
                new.whole and self._inside(at).low <= new.low == new.high <= self._inside(at).high
            )
            if fits and all(each.is_true for each in needed):
                yield move, new.low

    def _settled(self, at: int, value: float) -> set[float]:
        """The values that immediate events may turn it into; empty if they are not known."""
        found = [value]
        for own in found:
            for move in self._moves[at]:
                if move.event.timing == Timing.IMMEDIATE:
                    *needed, new = self._ranges(at, own, move)
                    if any(each.is_false for each in needed) or new.low == new.high in found:
                        continue
                    if new.low != new.high or len(found) > _MOST_VALUES:
                        return set()
                    found.append(new.low)
        return set(found)

    def _inside(self, at: int) -> Range:
        variable = self._model.variables[at]
        return Range(self._constants[variable.low], self._constants[variable.high], True)

    def _ranges(self, at: int, value: float, move: _Move) -> list[Range]:
        """Of its guard, weight, probability and new value, with one variable known."""
        roots = (move.event.guard, move.event.weight, move.branch.probability, move.value)
        found: dict[Expr, Range] = {}
        for expr in walk(roots, self._fixed):
            if expr.op == "variable":
                found[expr] = Range.of([value]) if expr.value == at else self._inside(expr.value)
            else:
                operands = [found.get(arg) or self._fixed[arg] for arg in expr.args]
                found[expr] = range_of(expr.op, operands) if operands else UNKNOWN
        self._steps += len(found) + 1
        return [found.get(root) or self._fixed[root] for root in roots]
