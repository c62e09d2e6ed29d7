"""PRISM text to syntax, with errors that give the line, the column and what was expected."""

import functools
import re
from importlib import resources
from typing import Any

from lark import Lark, Token, Transformer, Tree, UnexpectedInput, UnexpectedToken, v_args

from sojourn.engine.base.errors import InputError
from sojourn.engine.base.input_warnings import hearing_warnings, warn
from sojourn.engine.language.expression import Expr, node, number
from sojourn.engine.language.prism import syntax

_COMMENTS_AND_QUOTES = re.compile(r'"[^"\n]*"|//[^\n]*|/\*[\s\S]*?\*/')
_OTHER_TYPES = re.compile(
    r"(?:^|;)\s*(dtmc|probabilistic|mdp|nondeterministic|pta|pomdp|popta|ctmdp|ma|smg|csg|lts)\b",
    re.MULTILINE,
)
_TOKEN_WORDS = {
    "NAME": "a name",
    "PRIMED": "a primed variable",
    "QUOTED": "a quoted name",
    "INTEGER": "a number",
    "DOUBLE": "a number",
    "$END": "the end",
}
_OPERANDS = {"INTEGER", "DOUBLE", "NAME", "QUOTED", "FUNCTION", "FUNC", "TRUE", "FALSE", "LPAR"}
_OPERATORS = {"+", "-", "*", "/", "^", "&", "|", "=", "!=", "<", "<=", ">", ">=", "=>", "<=>", "?"}
_QUERY_HEAD = r"\b(?:[PSRT]|LRA)(?:min|max)?\s*(?:\{[^}]*\}\s*)?(?:min|max)?\s*=\s*\?"
_LONGEST_QUERY = 500  # the patterns below backtrack
_EXAMPLE = "P=? [ F<=10 x=1 ]"
_UNSUPPORTED_QUERIES = (
    (r"\bfilter\s*\(|\{[^}]*\}\s*\]", "a filter", "Values are those of the initial state."),
    (
        r"\b[PSR]\s*(\{[^}]*\}\s*)?[<>]=?[^\[\]]*\[",
        "a bound on P, S or R",
        "Ask for the value, =?.",
    ),
    (r"=\s*\?[\s\S]*=\s*\?", "nesting or combining queries", "Make a measure of each."),
    (r"\b(multi|quantile)\s*\(", "a multi-objective or quantile query", "Make a measure of each."),
    (r"^\s*[AE]\s*\[", "a CTL query, A or E,", "Ask for P=? and compare it with 1 or 0."),
    (r"\[.*\|\|", "a conditional query", "Make a measure of each side, and divide."),
    (r"\b[FGUWC]\s*\^?\s*\{", "a bound on a reward", "Bound the time, or use `total_reward`."),
    (r"\[[\s(]*X\b", "the next operator X", "Use F, G, U or W."),
    (r'\[.*[\w")]\s+R\b', "the release operator R", "Write `a R b` as `b W (a & b)`."),
    (
        r"\[.*\b[FGXUW]\b.*\b[FGXUW]\b",
        "nesting or combining path operators",
        "Use one of F, G, U and W.",
    ),
    (r"\[[\s(]*!\s*\(*\s*[FG]\b", "a negated path", "Write `!(F a)` as `G !a`, and conversely."),
    (
        r"^\s*(\S*\s*:\s*)?R[^\[]*\[.*\b[GUW]\b",
        "a reward over G, U or W",
        "Use R=? [ F a ], or `total_reward` with `until`.",
    ),
    (
        rf"[-+*/^(!&|<>=,?]\s*{_QUERY_HEAD}|{_QUERY_HEAD}.*\]\s*[-+*/^&|<>=?][^\]]*$",
        "arithmetic on a query",
        "Ask for the query alone, and compute with its result. For 1 - P=? [ F a ], use G !a.",
    ),
    (r"^[^\[?]+$", "an expression with no P, S, R or T", f"Write a query, such as {_EXAMPLE}."),
)


@v_args(inline=True)
class _Builder(Transformer[Token, Any]):
    """Queries stay trees, over finished expressions."""

    def integer(self, token: Token) -> Expr:
        return node("integer", value=int(token[:400]))

    def double(self, token: Token) -> Expr:
        return number(float(token))

    def true(self) -> Expr:
        return node("truth", value=True)

    def false(self) -> Expr:
        return node("truth", value=False)

    def name(self, token: Token) -> Expr:
        return node("name", value=str(token))

    def label_name(self, token: Token) -> Expr:
        return node("label", value=token[1:-1])

    def unary(self, sign: Token, operand: Expr) -> Expr:
        return node("call", operand, value="neg" if sign == "-" else "!")

    def binary(self, left: Expr, sign: Token, right: Expr) -> Expr:
        return node("call", left, right, value=str(sign))

    def power(self, *parts: Any) -> Expr:
        if len(parts) > 3:
            problem = "a^b^c is read as a^(b^c), as PRISM does, though its manual says (a^b)^c"
            warn(f"line {_line(parts[1])}", problem, "Add brackets.")
        return functools.reduce(lambda b, a: node("call", a, b, value="pow"), parts[::-2])

    def conditional(self, *operands: Expr) -> Expr:
        return node("call", *operands, value="?")

    def call(self, function: Token, *operands: Expr) -> Expr:
        return node("call", *operands, value=str(function))

    def old_call(self, _: Token, function: Token, *operands: Expr) -> Expr:
        return self.call(function, *operands)

    def model(self, *declarations: Any) -> tuple[Any, ...]:
        return declarations

    def model_type(self, _: Token) -> None:
        return None

    def constant_type(self, *words: Token) -> str:
        return {"const": "int", "rate": "double", "prob": "double"}.get(words[-1], str(words[-1]))

    def constant(self, sort: syntax.Type, name: Token, value: Expr | None) -> syntax.Constant:
        return syntax.Constant(str(name), sort, value, _line(name))

    def formula(self, name: Token, value: Expr) -> syntax.Definition:
        return syntax.Definition("formula", str(name), value, _line(name))

    def label(self, name: Token, value: Expr) -> syntax.Definition:
        return syntax.Definition("label", name[1:-1], value, _line(name))

    def initial_states(self, keyword: Token, value: Expr) -> syntax.Definition:
        return syntax.Definition("init", "init", value, _line(keyword))

    def global_variable(self, variable: syntax.Declared) -> syntax.Declared:
        return variable

    def variable(self, name: Token, sort: Tree[Any], initial: Expr | None) -> syntax.Declared:
        parts: Any = sort.children
        if sort.data == "bounds":
            return syntax.Declared(str(name), "int", (parts[0], parts[1]), initial, _line(name))
        kind: syntax.Type = "bool" if parts[0] == "bool" else "int"
        return syntax.Declared(str(name), kind, None, initial, _line(name))

    def module(self, name: Token, *parts: syntax.Declared | syntax.Command) -> syntax.Module:
        variables = tuple(part for part in parts if isinstance(part, syntax.Declared))
        commands = tuple(part for part in parts if isinstance(part, syntax.Command))
        return syntax.Module(str(name), variables, commands)

    def rename(self, old: Token, new: Token) -> tuple[str, str]:
        return str(old), str(new)

    def renaming(self, name: Token, base: Token, *pairs: tuple[str, str]) -> syntax.Renaming:
        return syntax.Renaming(str(name), str(base), pairs, _line(name))

    def command(
        self, start: Token, action: Token | None, guard: Expr, *rest: Any
    ) -> syntax.Command:
        return syntax.Command(str(action or ""), guard, rest, _line(start))

    def outcome(self, rate: Expr, updates: Any) -> Any:
        return rate, updates

    def unrated_outcome(self, updates: Any) -> Any:
        return None, updates

    def updates(self, *assignments: tuple[str, Expr]) -> Any:
        return assignments

    def assignment(self, primed: Token, value: Expr) -> tuple[str, Expr]:
        return primed[:-1].strip(), value

    def state_reward(self, guard: Expr, colon: Token, value: Expr) -> syntax.RewardItem:
        return syntax.RewardItem(None, guard, value, _line(colon))

    def transition_reward(
        self, start: Token, action: Token | None, guard: Expr, value: Expr
    ) -> syntax.RewardItem:
        return syntax.RewardItem(str(action or ""), guard, value, _line(start))

    def rewards(
        self, keyword: Token, name: Token | None, *items: syntax.RewardItem
    ) -> syntax.RewardStructure:
        return syntax.RewardStructure(name[1:-1] if name else "", items, _line(keyword))


def _line(token: Token) -> int:
    return token.line or 0


@functools.cache
def _parser() -> Lark:
    grammar = resources.files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", start=["model", "query"], transformer=_Builder())


@functools.lru_cache(maxsize=8)
def _parse(text: str, start: str) -> tuple[Any, list[Any]]:
    """With its warnings, which each reader of the text must hear."""
    doubts: list[Warning] = []
    with hearing_warnings(lambda _, doubt: doubts.append(doubt)):
        return _parser().parse(text, start=start), doubts


def read_model(text: str, file: str) -> tuple[syntax.Declaration, ...]:
    code = _COMMENTS_AND_QUOTES.sub(lambda found: "\n" * found[0].count("\n"), text)
    try:
        declarations, doubts = _parse(text, "model")
    except UnexpectedInput as fault:
        if other := _OTHER_TYPES.search(code):
            line = f"line {code.count(chr(10), 0, other.start(1)) + 1}"
            problem = f"the model type '{other[1]}' is not supported"
            raise InputError(line, problem, "Only a ctmc can be read.", file) from None
        if isinstance(fault, UnexpectedToken) and fault.token == "system":
            problem = "system ... endsystem is not supported"
            remedy = "Remove it, and rename the actions that must not synchronise."
            raise InputError(f"line {fault.line}", problem, remedy, file) from None
        raise _syntax_error(fault, text, "").in_file(file) from None
    if None not in declarations:
        problem = "the file names no model type, which in PRISM means an mdp"
        raise InputError("", problem, "Only a ctmc can be read: begin the file with `ctmc`.", file)
    for doubt in doubts:
        warn(doubt.key, doubt.problem, doubt.remedy, file)
    return tuple(declaration for declaration in declarations if declaration is not None)


def read_query(text: str, key: str) -> Tree[Any]:
    try:
        query, doubts = _parse(text, "query")
    except UnexpectedInput as fault:
        code = _COMMENTS_AND_QUOTES.sub(lambda found: '""' if found[0][0] == '"' else " ", text)
        for pattern, what, remedy in _UNSUPPORTED_QUERIES:
            if re.search(pattern, " ".join(code.split())[:_LONGEST_QUERY]):
                raise InputError(key, f"{what} is not supported", remedy) from None
        raise _syntax_error(fault, text, key) from None
    for doubt in doubts:
        warn(key, doubt.problem, doubt.remedy)
    return query.children[-1]


def _syntax_error(fault: UnexpectedInput, text: str, key: str) -> InputError:
    line, column = max(fault.line, 1), max(fault.column, 1)
    if isinstance(fault, UnexpectedToken):
        found = "the end" if fault.token.type == "$END" else f"'{fault.token[:30]}'"
        expected = fault.accepts or fault.expected
    else:
        found, expected = repr(text[fault.pos_in_stream or 0]), getattr(fault, "allowed", set())
    place = f"line {line}, column {column}"
    source = "".join(text.split("\n")[line - 1 : line]).strip()
    remedy = f"A query looks like {_EXAMPLE}." if key else f"The line reads: {source:.120}"
    if found == "'=>'":
        remedy = "Put brackets around one side of =>."
    problem = f"expected {_in_words(set(expected))} but found {found}"
    return InputError(f"{key} ({place})" if key else place, problem, remedy)


def _in_words(expected: set[str]) -> str:
    words = set()
    if expected >= _OPERANDS:
        expected -= {*_OPERANDS, "MINUS", "BANG"}
        words.add("an expression")
    signs = {t.name: t.pattern.value for t in _parser().terminals if t.pattern.type == "str"}
    if {"*", "/"} <= {signs.get(name) for name in expected}:
        expected = {name for name in expected if signs.get(name) not in _OPERATORS}
        words.add("an operator")
    words |= {f"'{signs[name]}'" for name in expected if name in signs}
    words |= {_TOKEN_WORDS[name] for name in expected if name in _TOKEN_WORDS}
    *first, last = sorted(words) or ["something else"]
    return f"{', '.join(first)} or {last}" if first else last
