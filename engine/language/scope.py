"""Giving a syntax tree its meaning: names are replaced by what they stand for, and checked.

The result uses the operations of `bytecode`, and five more that describe what is not a number:

    symbol      a named value
    member      the value of an enumerated variable, given its position
    symbol_if   condition, named value, named value
    law         a distribution of the family in value, over numbers and other laws
    law_if      condition, law, law
"""

import math
from collections.abc import Callable, Iterable

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.enumeration import Enumeration, Label, as_label
from sojourn.engine.language.expression import (
    TIME,
    ZERO,
    Expr,
    node,
    number,
    reads_state,
    reads_time,
    reduce_left,
)
from sojourn.engine.language.files import Files
from sojourn.engine.language.fits import fitted_law
from sojourn.engine.language.law_syntax import FAMILIES, LAW_OPS, empirical_law, law_operands
from sojourn.engine.language.parser import parse, too_deep
from sojourn.engine.language.profiles import read_steps
from sojourn.engine.language.units import UNIT_NAMES, unit_value

_FUNCTIONS = ("min", "max", "abs", "floor", "ceil", "sqrt", "exp", "log", "sin", "cos")


def is_symbolic(expr: Expr) -> bool:
    if expr.op == "member":
        return not expr.value.numeric
    return expr.op in ("symbol", "symbol_if")


class Scope:
    """The names that a model's expressions may use. Each is worked out when first needed."""

    def __init__(self, files: Files, time_unit: str | None = None) -> None:
        self.files, self.time_unit = files, time_unit
        self.words: set[Label] = set()
        """The named values that may be written bare."""
        self.labels: dict[str, Callable[[], Expr]] = {}
        """The conditions that a quoted name stands for, in a PRISM model."""
        self.events: dict[str, Expr] = {}
        """The conditions that `event("NAME")` stands for, in a fault tree."""
        self._meanings: dict[str, Expr] = {}
        self._pending: dict[str, Callable[[], Expr]] = {}
        self.unfinished: list[str] = []
        self.outer: Scope | None = None
        """For a custom component, where the names that are not its own are found."""
        self.shadowed: set[str] = set()
        """Names that a model may have declared elsewhere, and that so are no constants here."""

    def __contains__(self, name: str) -> bool:
        return name in self._meanings or name in self._pending or name in (self.outer or ())

    def names(self) -> list[str]:
        outer = self.outer.names() if self.outer else []
        return list(dict.fromkeys([*self._meanings, *self._pending, *outer]))

    def define(self, name: str, meaning: Expr | Callable[[], Expr]) -> None:
        if isinstance(meaning, Expr):
            self._meanings[name] = meaning
        else:
            self._pending[name] = meaning

    def meaning(self, name: str, key: str) -> Expr:
        if name not in self._meanings:
            if self.outer and name not in self._pending:
                return self.outer.meaning(name, key)
            if name in self.unfinished:
                cycle = " -> ".join([*self.unfinished[self.unfinished.index(name) :], name])
                raise InputError(key, f"'{name}' is defined by itself ({cycle})", "Break the loop.")
            self.unfinished.append(name)
            try:
                self._meanings[name] = self._pending[name]()
            finally:
                self.unfinished.pop()
        return self._meanings[name]

    def anything(self, source: object, key: str, expected: Enumeration | None = None) -> Expr:
        try:
            return _Resolver(self, key).resolve(parse(source, key), expected)
        except RecursionError:
            raise too_deep(key) from None

    def number(self, source: object, key: str) -> Expr:
        return _require_number(self.anything(source, key), key)

    def constant(self, source: object, key: str) -> Expr:
        """A number that may depend on the parameters but not on the state."""
        return require_stateless(self.number(source, key), key)

    def law(self, source: object, key: str) -> Expr:
        return _require_law(self.anything(source, key), key)

    def position(self, source: object, key: str, values: Enumeration) -> Expr:
        """Where the value of an expression stands in `values`."""
        label = as_label(source)
        if label in values.positions and not (isinstance(label, str) and label in self):
            return number(values.positions[label])
        return _position(self.anything(source, key, values), values, key)


def require_stateless(expr: Expr, key: str, timed: bool = False) -> Expr:
    if not timed and reads_time(expr):
        raise InputError(key, "this cannot depend on `time`", "Use only parameters here.")
    if reads_state(expr):
        raise InputError(key, "this cannot depend on the state", "Use only parameters here.")
    return expr


def _require_number(expr: Expr, key: str) -> Expr:
    if expr.op in LAW_OPS:
        raise InputError(
            key, "a distribution stands where a number is needed", "Give it as a `delay`."
        )
    if expr.op == "symbol":
        raise InputError(
            key,
            f"'{expr.value}' is a named value, not a number or a known name",
            "Check its spelling, or compare a variable with it by == or `in`.",
        )
    if is_symbolic(expr):
        what = f"'{expr.value.variable}'" if expr.op == "member" else "this"
        raise InputError(
            key, f"{what} holds named values, not numbers", "Compare it by ==, != or `in`."
        )
    return expr


def _require_law(expr: Expr, key: str) -> Expr:
    if expr.op not in LAW_OPS:
        raise InputError(
            key,
            "a distribution is needed here",
            f"Write deterministic(x) for a fixed time, or use one of: {', '.join(FAMILIES)}.",
        )
    return expr


def _position(expr: Expr, values: Enumeration, key: str) -> Expr:
    """Constants are looked up now, so that a misspelt value is refused before anything runs."""
    cases = []
    while expr.op in ("if", "symbol_if"):
        cases.append((expr.args[0], _position(expr.args[1], values, key)))
        expr = expr.args[2]
    if expr.op in ("symbol", "number"):
        label = as_label(expr.value)
        if label not in values.positions:
            raise InputError(
                key,
                f"'{label}' is not a value of '{values.variable}'",
                suggest(label, map(str, values.labels)),
            )
        result = number(values.positions[label])
    elif expr.op == "member" and expr.value is values:
        result = expr.args[0]
    else:
        operand = expr if expr.op == "member" else _require_number(expr, key)
        result = node("position", operand, value=values.sorted_codes)
    for condition, position in reversed(cases):
        result = node("if", condition, position, result)
    return result


class _Resolver:
    def __init__(self, scope: Scope, key: str) -> None:
        self.scope, self.key = scope, key

    def number(self, tree: Expr) -> Expr:
        return _require_number(self.resolve(tree), self.key)

    def resolve(self, tree: Expr, expected: Enumeration | None = None) -> Expr:
        match tree.op:
            case "number":
                return tree
            case "text":
                return self.text(tree.value)
            case "name":
                return self.name(tree.value, expected)
            case "chain":
                result = self.number(tree.args[0])
                for sign, operand in zip(tree.value, tree.args[1:], strict=True):
                    result = node(sign, result, self.number(operand))
                return result
            case "compare":
                pairs = zip(tree.value, tree.args, tree.args[1:], strict=False)
                return reduce_left("and", [self.compare(*pair) for pair in pairs])
            case "and" | "or":
                return reduce_left(tree.op, [self.number(operand) for operand in tree.args])
            case "cases":
                return self.cases(tree.args, expected)
            case "call":
                return self.call(tree.value, tree.args)
            case "tuple":
                raise InputError(self.key, "a list of values is compared", "Use it after `in`.")
            case "list":
                raise InputError(self.key, "a list stands for one value", "Give one value here.")
        return node(tree.op, *map(self.number, tree.args))

    def text(self, text: str) -> Expr:
        if text in self.scope.labels:
            return self.scope.labels[text]()
        label = as_label(text)
        return node("symbol", value=label) if isinstance(label, str) else number(label)

    def name(self, name: str, expected: Enumeration | None) -> Expr:
        scope = self.scope
        if expected is not None and name in expected.positions:
            # A state may be called `up` beside a formula or a reward `up`. The value wins unless
            # the name itself holds named values.
            defined = name in scope and name not in scope.unfinished
            if not (defined and is_symbolic(scope.meaning(name, self.key))):
                return node("symbol", value=name)
        if name in scope:
            return scope.meaning(name, self.key)
        if name in scope.words:
            return node("symbol", value=name)
        if name == "inf":
            return number(math.inf)
        if name == "pi" and name not in scope.shadowed:
            return number(math.pi)
        if name == "time":
            return TIME
        if name in UNIT_NAMES and name not in scope.shadowed:
            return number(unit_value(name, scope.time_unit, self.key))
        known = [*map(str, expected.labels if expected else ()), *scope.names()]
        raise InputError(self.key, f"unknown name '{name}'", suggest(name, known))

    def compare(self, sign: str, left: Expr, right: Expr) -> Expr:
        if sign in ("in", "not in"):
            found = reduce_left("or", [self.equal(left, item) for item in right.args], ZERO)
            return found if sign == "in" else node("not", found)
        if sign in ("==", "!="):
            same = self.equal(left, right)
            return same if sign == "==" else node("not", same)
        if sign in (">", ">="):
            sign, left, right = sign.replace(">", "<"), right, left
        return node(sign, self.number(left), self.number(right))

    def equal(self, left: Expr, right: Expr) -> Expr:
        scope = self.scope
        if left.op == right.op == "name" and left.value in scope.words and right.value in scope:
            other = scope.meaning(right.value, self.key)
            if other.op == "member" and left.value in other.value.positions:
                left, right = right, left
        first = self.resolve(left)
        unknown = right.op == "name" and right.value not in scope and right.value not in scope.words
        if first.op == "symbol" and unknown:
            remedy = f'If it is a value of the parameter, quote it: "{right.value}".'
            raise InputError(self.key, f"unknown name '{right.value}'", remedy)
        second = self.resolve(right, first.value if first.op == "member" else None)
        for member, constant in ((first, second), (second, first)):
            if member.op == "member" and (
                constant.op == "symbol" or (constant.op == "number" and is_symbolic(member))
            ):
                return node("==", member.args[0], _position(constant, member.value, self.key))
        if not (is_symbolic(first) and is_symbolic(second)):
            for side in (first, second):
                if not _may_be_number(side):
                    _require_number(side, self.key)
        return node("==", first, second)

    def cases(self, parts: tuple[Expr, ...], expected: Enumeration | None) -> Expr:
        results = [self.resolve(tree, expected) for tree in (*parts[1::2], parts[-1])]
        op = "if"
        if any(result.op in LAW_OPS for result in results):
            op, results = "law_if", [_require_law(result, self.key) for result in results]
        elif any(map(is_symbolic, results)):
            op = "symbol_if"
        result = results.pop()
        for condition in reversed(parts[:-1:2]):
            result = node(op, self.number(condition), results.pop(), result)
        return result

    def call(self, function: str, trees: tuple[Expr, ...]) -> Expr:
        if function == "empirical":
            return empirical_law(trees, self.scope.files, self.key)
        if function == "fit":
            file, family = trees if len(trees) == 2 else (None, None)
            if family is not None and family.op == "name" and family.value in self.scope:
                family = self.resolve(family)
            return fitted_law(file, family, self.scope.files, self.key)
        if function == "entries":
            remedy = "Write entries(CONDITION) as the whole of a reward."
            raise InputError(self.key, "entries counts events, and has no value in a state", remedy)
        if function == "event" and self.scope.events:
            return self.event(trees)
        if function == "steps":
            return read_steps(trees, self.number, self.scope.files, self.key)
        if function in FAMILIES:
            return node("law", *self.law_arguments(function, trees), value=function)
        if function not in _FUNCTIONS:
            raise InputError(
                self.key,
                f"unknown function '{function}'",
                suggest(function, [*_FUNCTIONS, "steps", "fit", *FAMILIES]),
            )
        operands = [self.number(tree) for tree in trees]
        if function in ("min", "max") and operands:
            return reduce_left(function, operands)
        if function == "log" and len(operands) == 2:
            return node("/", node("log", operands[0]), node("log", operands[1]))
        if len(operands) != 1:
            raise InputError(
                self.key, f"{function} is given {len(operands)} arguments", f"Write {function}(x)."
            )
        return node(function, operands[0])

    def event(self, trees: tuple[Expr, ...]) -> Expr:
        if len(trees) != 1 or trees[0].op != "text":
            raise InputError(self.key, "event takes one quoted name", 'Write event("Pump 1-A").')
        if (name := trees[0].value) not in self.scope.events:
            problem = f"the tree has no gate or event '{name}'"
            raise InputError(self.key, problem, suggest(name, self.scope.events))
        return self.scope.events[name]

    def law_arguments(self, family: str, trees: tuple[Expr, ...]) -> Iterable[Expr]:
        for tree, is_law in zip(trees, law_operands(family, len(trees), self.key), strict=True):
            yield _require_law(self.resolve(tree), self.key) if is_law else self.number(tree)


def _may_be_number(expr: Expr) -> bool:
    """True of an enumerated variable with some numeric values, such as the states 1, 2, down."""
    return expr.op == "member" and not all(isinstance(x, str) for x in expr.value.labels)
