"""The dates at which expressions in `time` jump or bend, and a mesh for what is smooth between.

Each operation that is not smooth has a *branch*: the row of a profile, the turn of a remainder,
the side of a comparison. If all branches agree at two times, and their arguments are linear while
the branches before them hold, then none changes in between. So bisection finds every break, as
the very double at which the evaluated expression changes.
"""

from collections.abc import Sequence

import numpy as np

from sojourn.engine.base.arrays import Bools, Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.calendar.enclosure import enclosures, timed_nodes
from sojourn.engine.calendar.periods import stateful_nodes
from sojourn.engine.calendar.refusal import BlockTooLargeError, RefusedError
from sojourn.engine.language.bytecode import Numbers, Program
from sojourn.engine.language.expression import (
    NOW,
    TIME,
    ZERO,
    Expr,
    node,
    parameter,
    parameters_in,
    substitute,
)

MOST_DATES = 2_000_000

_UNTIL = parameter("<until>")
_CONSTANT, _LINEAR, _CURVED = range(3)
_STEPPED = ("rank", "floor", "ceil", "//", "<", "<=", "==", "not")
_PROBES = 64  # in each cell of the mesh, for the branches of a curved argument
_CHUNK = 4_000_000


def at_now(expr: Expr) -> Expr:
    return substitute(expr, {TIME: NOW})


def _branches(expr: Expr) -> list[Expr]:
    match expr.op, expr.args:
        case "rank" | "floor" | "ceil" | "//" | "<" | "<=", _:
            return [expr]
        case "%", (a, b):
            return [node("//", a, b)]
        case "==", (a, b):
            return [node("<", a, b), node("<=", a, b)]
        case "min" | "max", (a, b):
            return [node("<", a, b)]
        case "abs" | "not" | "and" | "or" | "if", (a, *_):
            return [node("<", a, ZERO), node("<", ZERO, a)]
    return []


def _degree(op: str, operands: list[int]) -> int:
    if op in _STEPPED:
        return _CONSTANT
    if op in ("+", "-", "neg", "abs", "min", "max", "and", "or", "if"):
        return max(operands)
    if op == "*":
        return min(sum(operands), _CURVED)
    if op in ("/", "%") and operands[1] == _CONSTANT:
        return operands[0]
    return _CURVED if any(operands) else _CONSTANT


class Breaks:
    """What can be said of some expressions before any number is known."""

    def __init__(self, roots: Sequence[Expr]) -> None:
        timed, stateful = timed_nodes(roots), stateful_nodes(roots)
        degrees = {TIME: _LINEAR}
        branches: list[Expr] = []
        self.sampled = False
        """Some branch has a curved argument, so that a short excursion could be missed."""
        self.state_dependent = False
        """The date of some jump depends on the state."""
        for expr in timed:
            if expr is TIME:
                continue
            operands = [degrees.get(arg, _CONSTANT) for arg in expr.args]
            degrees[expr] = _degree(expr.op, operands)
            deciding = expr.args[:1] if expr.op in ("and", "or", "if") else expr.args
            degree = max(operands[: len(deciding)])
            if degree == _CONSTANT or not _branches(expr):
                continue
            if stateful.isdisjoint(deciding):
                branches += _branches(expr)
                self.sampled |= degree == _CURVED or (expr.op == "//" and operands[1] > 0)
            else:
                self.state_dependent |= expr.op not in ("min", "max", "abs")
        self.smooth = any(degrees.get(root, _CONSTANT) for root in roots)
        """Between the breaks, some root is not constant."""
        self.profiles = [e for e in timed if e.op == "rank" and e not in stateful]
        curved = [e for e in timed if degrees[e] == _CURVED]
        self.state_dependent |= any(e in stateful for e in curved if e.op in ("sin", "cos"))
        curved = [e for e in curved if e not in stateful]
        angles = [e.args[0] for e in curved if e.op in ("sin", "cos")]
        scales = [e for e in curved if e.op in ("exp", "**", "/", "sqrt")]
        scales += [e.args[0] for e in curved if e.op == "log"]
        self._angles = len(angles)
        watched = [*angles, *scales]
        spans = enclosures(watched, (NOW, _UNTIL))
        self._spans = Program([end for e in watched for end in spans[e]]) if watched else None
        self._branches = Program([at_now(e) for e in dict.fromkeys(branches)]) if branches else None
        self.parameters = sorted(parameters_in([*branches, *watched]))

    def dates(self, numbers: Numbers, points: Ints, end: Floats) -> tuple[Ints, Floats]:
        """Every break and mesh point up to end[i] at points[i], as (i, date), in no order."""
        owner: Ints = np.arange(len(points))
        low, high = np.zeros(len(points)), end
        found = [(owner[:0], low[:0])]
        own = {name: numbers[name][points] for name in self.parameters}
        if self.sampled:
            owner, low, high = self._mesh(own, points, owner, low, high)
            edges = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, _PROBES + 1)
            edges[:, -1] = high
            owner, low, high = owner.repeat(_PROBES), edges[:, :-1].ravel(), edges[:, 1:].ravel()
        if self._branches is not None:
            found += self._bisect(own, points, owner, low, high)
        if self.smooth:
            owner = np.concatenate([np.arange(len(points)), *(part for part, _ in found)])
            high = np.concatenate([end, *(part for _, part in found)])
            order = np.lexsort((high, owner))
            owner, high = owner[order], high[order]
            low = np.where(np.diff(owner, prepend=-1) > 0, 0.0, np.roll(high, 1))
            owner, _, high = self._mesh(own, points, owner, low, high)
            return owner, high
        return np.concatenate([part for part, _ in found]), np.concatenate([t for _, t in found])

    def _bisect(
        self, numbers: Numbers, points: Ints, owner: Ints, low: Floats, high: Floats
    ) -> list[tuple[Ints, Floats]]:
        """Halving counts doubles, not length, and so ends within 64 rounds."""
        program, found, count = self._branches, [], np.zeros(len(points))
        assert program is not None

        def differ(owner: Ints, first: Floats, second: Floats) -> Bools:
            a, b = (_run(program, numbers, owner, {NOW.value: t}) for t in (first, second))
            return ((a != b) & ((a == a) | (b == b))).any(axis=0)

        while len(owner):
            checkpoint()
            kept = differ(owner, low, high)
            owner, low, high = owner[kept], low[kept], high[kept]
            gap = high.view(np.int64) - low.view(np.int64)
            done = gap == 1
            found.append((owner[done], np.where(high[done] < 1e-300, 0.0, high[done])))
            count += np.bincount(owner[done], minlength=len(points))
            check_dates(points, count + np.bincount(owner[~done], minlength=len(points)))
            middle = (low.view(np.int64) + gap // 2).view(np.float64)[~done]
            owner = np.tile(owner[~done], 2)
            low, high = np.concatenate([low[~done], middle]), np.concatenate([middle, high[~done]])
        return found

    def _mesh(
        self, numbers: Numbers, points: Ints, owner: Ints, low: Floats, high: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """Cells in which no angle turns by more than 1, and no scale changes by a factor over 4.

        Enclosures decide, so a narrow pulse is found. What is negligible beside its own mean
        over time is left coarse.
        """
        if self._spans is None:
            return owner, low, high
        count = len(points)
        whole = np.bincount(owner, high - low, count)
        cells, sizes = [], np.zeros((len(self._spans.results) // 2, count))
        settled = np.zeros(count)
        while len(owner):
            checkpoint()
            inside = {NOW.value: low, _UNTIL.value: np.maximum(np.nextafter(high, 0), low)}
            table = _run(self._spans, numbers, owner, inside)
            least, most = table[::2], table[1::2]
            size = np.maximum(np.abs(least), np.abs(most))
            floor = np.nan_to_num(np.maximum(np.maximum(least, -most), 0)) * (high - low)
            seen = sizes + [np.bincount(owner, row, count) for row in floor]
            coarse = (most - least > 0.75 * size) & (size > 1e-12 * (seen / whole)[:, owner])
            coarse[: self._angles] = (most - least > 1)[: self._angles]
            shortest = np.maximum(2.0**-40 * high, 2.0**-100 * whole[owner])
            split = coarse.any(axis=0) & (high - low > shortest)
            sizes += [np.bincount(owner, row * ~split, count) for row in floor]
            cells.append((owner[~split], low[~split], high[~split]))
            settled += np.bincount(owner, ~split, count)
            middle, owner = (low[split] + high[split]) / 2, np.tile(owner[split], 2)
            check_dates(points, settled + np.bincount(owner, minlength=count))
            low, high = np.concatenate([low[split], middle]), np.concatenate([middle, high[split]])
        owner, low, high = (np.concatenate(column) for column in zip(*cells, strict=True))
        return owner, low, high


def _run(program: Program, numbers: Numbers, owner: Ints, times: Numbers) -> Floats:
    """[result, cell]"""
    step = max(1, _CHUNK // len(program.results))
    parts = []
    for cells in (slice(first, first + step) for first in range(0, len(owner), step)):
        own = {name: column[owner[cells]] for name, column in numbers.items()}
        parts.append(program.run(own | {name: t[cells] for name, t in times.items()})[:, 0])
    return np.concatenate(parts, axis=1)


def check_dates(points: Ints, dates: Floats | Ints) -> None:
    """`dates` is their number at each point."""
    if (dates > MOST_DATES).any():
        reason = f"the calendar has more than {MOST_DATES:,} dates before it ends or repeats"
        raise RefusedError(points[dates > MOST_DATES], reason, final=False)
    if len(points) * dates.max() > 2 * MOST_DATES:
        raise BlockTooLargeError
