"""Text to a syntax tree, in Python's spelling. Nothing here is ever handed to `eval`.

Runs of one precedence stay flat, so only brackets, calls and prefix operators nest:

    number, name, text     leaves, with their value
    chain                  operands joined by the arithmetic operators in value
    compare                operands joined by the comparisons in value
    and, or, not, neg, **
    cases                  condition, result, condition, result, ..., default
    call                   the function named in value
    tuple                  the right side of `in`
    list                   values in square brackets, for a profile
"""

import math
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import NoReturn

from sojourn.engine.base.errors import InputError
from sojourn.engine.base.input_warnings import warn
from sojourn.engine.language.expression import Expr, node, number
from sojourn.engine.language.units import UNIT_NAMES

MAX_NESTING = 100
KEYWORDS = frozenset({"and", "or", "not", "if", "else", "in"})
TRUTHS = {"true": 1, "false": 0, "True": 1, "False": 0}

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>\.(?:inf|Inf|INF)\b
        | (?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.]))
    | (?P<name>[^\W\d]\w*(?:\.(?!inf\b)[^\W\d]\w*)*)
    | (?P<text>"[^"]*"|'[^']*')
    | (?P<sign>\*\*|//|[<>=!]=|&&|\|\||\S)
    )""",
    re.VERBOSE,
)
_PLAIN_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)?")
_OTHER_SPELLINGS = {
    "=": "Write == to compare.",
    "^": "Write ** for a power.",
    "!": "Write `not`.",
    "&": "Write `and`.",
    "&&": "Write `and`.",
    "|": "Write `or`.",
    "||": "Write `or`.",
    "?": "Write `a if condition else b`.",
    ",": "Write a decimal point in a number, and a list in [brackets].",
}
_PRECEDENCE = {
    "if": 1,
    "or": 2,
    "and": 3,
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">=", "in", "not in"), 5),
    **dict.fromkeys(("+", "-"), 6),
    **dict.fromkeys(("*", "/", "//", "%"), 7),
    "**": 9,
}
_NOT, _NEGATION = 4, 8


def parse(source: object, key: str) -> Expr:
    """The syntax tree of a number, a boolean or the text of an expression."""
    if isinstance(source, Expr):
        return source
    if isinstance(source, bool | int | float):
        if abs(source) > 1.8e308 and not isinstance(source, float):
            raise InputError(key, "the number is too large", "Keep it below 1e308.")
        if math.isnan(source):
            raise InputError(key, "NaN is not a value", "Write a number.")
        return number(source)
    if not isinstance(source, str):
        raise InputError(key, f"found {source!r:.60}", "Write a number or an expression.")
    if _PLAIN_NUMBER.fullmatch(source):  # as most cells of a large table are
        return number(float(source))
    parser = _Parser(unicodedata.normalize("NFC", source), key)
    try:
        tree = parser.expression(0)
    except RecursionError:
        raise too_deep(key) from None
    if parser.kind != "end":
        parser.fail("an operator or the end")
    return tree


def is_name(text: str) -> bool:
    """One that a model may declare. A dot joins those of a component and its members."""
    match = None if "." in text else _TOKEN.fullmatch(text)
    return bool(match and match["name"] == text) and text not in KEYWORDS and text not in TRUTHS


def too_deep(key: str) -> InputError:
    return InputError(
        key, f"the expression is nested too deeply (the limit is {MAX_NESTING})", "Simplify it."
    )


class _Parser:
    def __init__(self, source: str, key: str) -> None:
        self.source, self.key = source, key
        self.position = self.depth = 0
        self.advance()

    def advance(self) -> None:
        match = _TOKEN.match(self.source, self.position)
        if match is None:
            self.kind, self.token, self.start = "end", "", len(self.source)
            return
        self.kind = match.lastgroup or ""
        self.token, self.start, self.position = (
            match[self.kind],
            match.start(self.kind),
            match.end(),
        )
        if self.token == "not":
            following = _TOKEN.match(self.source, self.position)
            if following and following["name"] == "in":
                self.token, self.position = "not in", following.end()

    def fail(self, expected: str) -> NoReturn:
        found = f"'{self.token[:20]}'" if self.token else "the end"
        around = self.source[max(0, self.start - 40) : self.start + 40].strip()
        raise InputError(
            self.key,
            f"expected {expected} but found {found}, at character {self.start + 1} of '{around}'",
            _OTHER_SPELLINGS.get(self.token, "Write an expression as in Python."),
        )

    def take(self, token: str) -> bool:
        found = self.token == token
        if found:
            self.advance()
        return found

    def expect(self, token: str) -> None:
        if not self.take(token):
            self.fail(f"'{token}'")

    def nested(self, read: Callable[[int], Expr], precedence: int) -> Expr:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise too_deep(self.key)
        tree = read(precedence)
        self.depth -= 1
        return tree

    def expression(self, weakest: int) -> Expr:
        """Everything that binds more tightly than `weakest`."""
        tree = self.operand(weakest)
        while (level := _PRECEDENCE.get(self.token, 0)) > weakest:
            if self.token == "if":
                tree = self.cases(tree)
            elif self.take("**"):
                tree = node("**", tree, self.nested(self.expression, _NEGATION - 1))
            else:
                operands, signs = [tree], []
                while _PRECEDENCE.get(self.token) == level:
                    signs.append(self.token)
                    self.advance()
                    operands.append(
                        self.members() if signs[-1].endswith("in") else self.expression(level)
                    )
                if signs[0] in ("and", "or"):
                    tree = node(signs[0], *operands)
                else:
                    op = "compare" if level == _PRECEDENCE["=="] else "chain"
                    tree = node(op, *operands, value=tuple(signs))
        return tree

    def cases(self, result: Expr) -> Expr:
        parts = []
        while self.take("if"):
            parts += [self.expression(_PRECEDENCE["if"]), result]
            self.expect("else")
            result = self.expression(_PRECEDENCE["if"])
        return node("cases", *parts, result)

    def members(self) -> Expr:
        for opening, closing in ("()", "[]"):
            if self.take(opening):
                return node("tuple", *self.listed(closing))
        self.fail("values in brackets, such as (a, b),")

    def listed(self, closing: str) -> list[Expr]:
        items = []
        while not self.take(closing):
            items.append(self.nested(self.expression, 0))
            if self.token != closing and not self.take(","):
                self.fail(f"',' or '{closing}'")
        return items

    def quantity(self, digits: str) -> Expr:
        """The number that was just read, with its percent sign or its unit."""
        if self.token == "%":
            following = _TOKEN.match(self.source, self.position)
            kind = following.lastgroup if following else None
            word = following[kind] if following and kind else ""
            if word in ("+", "-", "("):
                if not self.source[self.start - 1].isspace():
                    warn(
                        self.key,
                        f"'{digits}% {word}' is a remainder, not a percentage",
                        f"Write ({digits}%) for a percentage, or {digits} % for the remainder.",
                    )
            elif kind in (None, "sign") or word in KEYWORDS:
                self.advance()
                finite = 0 < float(digits) < math.inf
                return number(float(Decimal(digits).scaleb(-2) if finite else digits))
        if self.kind == "name" and self.token in UNIT_NAMES:
            unit = node("name", value=self.token)
            self.advance()
            return node("chain", number(float(digits)), unit, value=("*",))
        return number(float(digits))

    def operand(self, weakest: int) -> Expr:
        kind, token = self.kind, self.token
        if token == "not" and weakest < _NOT:
            self.advance()
            return node("not", self.nested(self.expression, _NOT - 1))
        if token in ("-", "+"):
            self.advance()
            inner = self.nested(self.expression, _NEGATION)
            if token == "+":
                return inner
            return number(-inner.value) if inner.op == "number" else node("neg", inner)
        if self.take("("):
            inner = self.nested(self.expression, 0)
            self.expect(")")
            return inner
        if self.take("["):
            return node("list", *self.listed("]"))
        if kind not in ("number", "name", "text") or token in KEYWORDS or token == "not in":
            self.fail("a number, a name or '('")
        self.advance()
        if kind == "number":
            return number(math.inf) if token.lower() == ".inf" else self.quantity(token)
        if kind == "text":
            return node("text", value=token[1:-1])
        if token in TRUTHS:
            return number(TRUTHS[token])
        if self.take("("):
            return node("call", *self.listed(")"), value=token)
        return node("name", value=token)
