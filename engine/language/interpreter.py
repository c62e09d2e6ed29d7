"""The one compiled interpreter. Each instruction runs over a block of lanes.

Registers are rows of doubles. NaN means undefined: it spreads through every operation but is
dropped with the side of `if`, `and` or `or` that is not chosen, so evaluating both sides gives
the result of evaluating one. The `int` operations keep 64-bit integers in the same rows, with the
least integer for undefined.
"""

import math

import numpy as np

from sojourn.engine.base.arrays import Floats, Int, Ints
from sojourn.engine.base.compiled import inlined, kernel

OPERATIONS = (
    *("+", "-", "*", "/", "==", "<", "<=", "and", "or", "not", "if", "min", "max", "lookup"),
    *("neg", "abs", "floor", "ceil", "sqrt", "exp", "log", "**", "//", "%", "ieee/", "position"),
    *("sin", "cos", "rank"),
    *("to_int", "from_int", "int+", "int-", "int*", "int%", "int**"),
)
(ADD, SUBTRACT, MULTIPLY, DIVIDE, EQUAL, LESS, AT_MOST, AND, OR, NOT, IF, MIN, MAX, LOOKUP) = range(
    14
)
NEGATE, ABS, FLOOR, CEIL, SQRT, EXP, LOG, POWER, QUOTIENT, REMAINDER, IEEE_DIVIDE = range(14, 25)
POSITION, SIN, COS, RANK = range(25, 29)
TO_INT, FROM_INT, INT_ADD, INT_SUBTRACT, INT_MULTIPLY, INT_MOD, INT_POWER = range(29, 36)

_UNDEFINED = -(2**63)
_LARGEST = 2**63 - 1


@kernel
def execute(code: Ints, pool: Floats, registers: Floats, lanes: int) -> None:
    """Run rows (operation, result, a, b, c). For a table, b and c are its start and length."""
    nan = np.nan
    for at in range(len(code)):
        op = code[at, 0]
        out, a = registers[code[at, 1]], registers[code[at, 2]]
        if op == LOOKUP:
            start, length = code[at, 3], code[at, 4]
            for i in range(lanes):
                out[i] = pool[start + int(a[i])] if 0 <= a[i] < length else nan
            continue
        if op == POSITION:
            for i in range(lanes):
                out[i] = _position(pool, code[at, 3], code[at, 4] // 2, a[i])
            continue
        if op == RANK:
            for i in range(lanes):
                out[i] = _rank(pool, code[at, 3], code[at, 4], a[i])
            continue
        b = registers[code[at, 3]]
        if op == ADD:
            for i in range(lanes):
                out[i] = a[i] + b[i]
        elif op == SUBTRACT:
            for i in range(lanes):
                out[i] = a[i] - b[i]
        elif op == MULTIPLY:
            for i in range(lanes):
                out[i] = a[i] * b[i]
        elif op == DIVIDE:
            for i in range(lanes):
                out[i] = a[i] / _pick(b[i] == 0, nan, b[i])
        elif op == EQUAL:
            for i in range(lanes):
                out[i] = _truth(a[i] == b[i], a[i], b[i])
        elif op == LESS:
            for i in range(lanes):
                out[i] = _truth(a[i] < b[i], a[i], b[i])
        elif op == AT_MOST:
            for i in range(lanes):
                out[i] = _truth(a[i] <= b[i], a[i], b[i])
        elif op == AND:
            for i in range(lanes):
                out[i] = _pick(abs(a[i]) > 0, b[i], a[i])
        elif op == OR:
            for i in range(lanes):
                out[i] = _pick(a[i] == 0, b[i], a[i])
        elif op == NOT:
            for i in range(lanes):
                out[i] = _truth(a[i] == 0, a[i], a[i])
        elif op == IF:
            c = registers[code[at, 4]]
            for i in range(lanes):
                out[i] = _pick(a[i] == 0, c[i], _pick(a[i] != a[i], nan, b[i]))
        else:
            for i in range(lanes):
                out[i] = _rarer(op, a[i], b[i])


@inlined
def _pick(condition: bool, chosen: float, other: float) -> float:
    return chosen if condition else other


@inlined
def _truth(holds: bool, a: float, b: float) -> float:
    return np.nan if (a != a) | (b != b) else 1.0 if holds else 0.0


@inlined
def _position(pool: Floats, start: int, count: int, code: float) -> float:
    low, high = 0, count - 1
    while low < high:
        middle = (low + high) // 2
        if pool[start + middle] < code:
            low = middle + 1
        else:
            high = middle
    return pool[start + count + low] if pool[start + low] == code else np.nan


@inlined
def _rank(pool: Floats, start: int, count: int, value: float) -> float:
    """The position of the last entry that is at most `value`; -1 if there is none."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if pool[start + middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low - 1.0 if value == value else np.nan


@kernel
def _rarer(op: int, a: float, b: float) -> float:
    if op >= FROM_INT:
        whole = np.float64(a).view(np.int64)
        if op == FROM_INT:
            return np.nan if whole == _UNDEFINED else float(whole)
        return np.int64(_integer(op, whole, np.float64(b).view(np.int64))).view(np.float64)
    if op == TO_INT:
        return np.int64(int(a) if abs(a) < 2.0**63 else _UNDEFINED).view(np.float64)
    if a != a or b != b:
        return np.nan
    if op == MIN:
        return min(a, b)
    if op == MAX:
        return max(a, b)
    if op == NEGATE:
        return -a
    if op == ABS:
        return abs(a)
    if op == FLOOR:
        return np.floor(a)
    if op == CEIL:
        return np.ceil(a)
    if op == SQRT:
        return np.sqrt(a)
    if op == EXP:
        return math.exp(a)
    if op == LOG:
        return math.log(a) if a > 0 else np.nan
    if op in (SIN, COS):
        return np.sin(a) if op == SIN else np.cos(a)
    if op == POWER:
        return np.nan if a == 0 and b < 0 else a**b
    if op == IEEE_DIVIDE:
        return a / b
    if b == 0:
        return np.nan
    return a // b if op == QUOTIENT else a % b


@kernel
def _integer(op: int, a: np.int64, b: np.int64) -> Int:
    if a == _UNDEFINED or b == _UNDEFINED:
        return _UNDEFINED
    if op == INT_MOD:
        return a % b if b > 0 else _UNDEFINED
    if op in (INT_ADD, INT_SUBTRACT):
        b = b if op == INT_ADD else -b
        overflows = a > _LARGEST - b if b > 0 else a < -_LARGEST - b
        return _UNDEFINED if overflows else a + b
    if op == INT_MULTIPLY:
        return _UNDEFINED if b != 0 and abs(a) > _LARGEST // abs(b) else a * b
    if b < 0:
        return _UNDEFINED
    power = np.int64(1)
    for _ in range(min(b, 64 + b % 2)):  # more factors overflow, or repeat 0, 1 or -1
        if a != 0 and abs(power) > _LARGEST // abs(a):
            return _UNDEFINED
        power *= a
    return power


@inlined
def unpack(fields: Ints, states: Ints, first: int, lanes: int, registers: Floats) -> None:
    """Load variables from rows (word, shift, mask, low) of `fields`; register v is variable v."""
    for v in range(len(fields)):
        word, shift, mask, low = fields[v, 0], fields[v, 1], fields[v, 2], fields[v, 3]
        for i in range(lanes):
            registers[v, i] = ((states[first + i, word] >> shift) & mask) + low


@kernel
def tabulate(
    code: Ints,
    pool: Floats,
    registers: Floats,
    results: Ints,
    fields: Ints,
    states: Ints,
    first_parameter: int,
    parameters: Floats,
    table: Floats,
) -> None:
    """Fill table[result, state, point]. The longer of the two axes supplies the lanes."""
    count, points = table.shape[1], table.shape[2]
    width = registers.shape[1]
    over_points = points >= min(count, width)
    state_step, point_step = (1, width) if over_points else (width, 1)
    for state in range(0, count, state_step):
        held = min(state_step, count - state)
        unpack(fields, states, state, held, registers)
        if over_points:
            for v in range(len(fields)):
                for i in range(1, width):
                    registers[v, i] = registers[v, 0]
        for point in range(0, points, point_step):
            lanes = min(width, points - point) if over_points else held
            for p in range(len(parameters)):
                for i in range(lanes):
                    registers[first_parameter + p, i] = parameters[p, point + i * over_points]
            execute(code, pool, registers, lanes)
            for r in range(len(results)):
                row = registers[results[r]]
                if over_points:
                    for i in range(lanes):
                        table[r, state, point + i] = row[i]
                else:
                    for i in range(lanes):
                        table[r, state + i, point] = row[i]
