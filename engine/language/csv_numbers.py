"""Numbers as spreadsheets write them in each country, respelled as expressions expect them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal

_EXPONENT = r"(?:[eE][-+]?\d+)?"
_PLAIN = re.compile(r"[-+]?(?![1-9][0-9]{0,2}\.[0-9]{3}$)(?:[0-9]*\.)?[0-9]+" + _EXPONENT)
_COMMA_DECIMAL = re.compile(r"[-+]?(?:\d*|\d{1,3}(?:\.\d{3})+),\d+" + _EXPONENT)
_POINT_DECIMAL = re.compile(r"[-+]?(?:\d*|\d{1,3}(?:,\d{3})+)\.\d+" + _EXPONENT)
_DECIMAL_OR_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_MILLIONS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})+")
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d+)?")
_PERCENT = re.compile(r"([-+]?[\d.,]*\d) ?%")
_ACCOUNTING_NEGATIVE = re.compile(r"\([\d.,]+\)")
_TRAILING_MINUS = re.compile(r"[\d.,]+-")
_ASCII_NUMERALS = str.maketrans("０１２３４５６７８９．－\N{MINUS SIGN}", "0123456789.--")
_TOKEN = re.compile(r""""[^"]*"|'[^']*'|\(|\d+(?:,\d+)+|[\w.]+(?: *\()?|.""", re.DOTALL)
_DIGITS_AND_COMMAS = re.compile(r"\d+(?:,\d+)+")
_ONE_ARGUMENT = {"abs", "floor", "ceil", "sqrt", "exp", "log", "exponential", "deterministic"}
_MAY_TAKE_ONE_ARGUMENT = {"hypoexponential", "sum", "in"}
_KEYWORDS = {"if", "else", "and", "or", "not"}


class AmbiguousNumberError(ValueError):
    """Carries the remedy."""


@dataclass
class _Brackets:
    """Positions of the tokens directly inside one pair of brackets."""

    function: str
    numbers: list[int] = field(default_factory=list)
    """Such as `1,5`: one number or two."""
    commas: list[int] = field(default_factory=list)
    semicolons: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Notation:
    """What a table shows of its decimal mark."""

    delimiter: str
    has_decimal_comma: bool
    has_decimal_point: bool

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> "Notation":
        comma = point = False
        for cell in cells:
            if not comma and "," in cell and _COMMA_DECIMAL.fullmatch(cell):
                comma = not _DECIMAL_OR_THOUSANDS.fullmatch(cell)
            if not point and "." in cell and _POINT_DECIMAL.fullmatch(cell):
                point = not _DECIMAL_OR_THOUSANDS.fullmatch(cell)
        return cls(delimiter, comma, point)

    def respell(self, cell: str) -> str:
        """The cell with decimal points, no thousands marks, and commas between arguments."""
        if _PLAIN.fullmatch(cell):
            return cell
        if cell in ("TRUE", "FALSE", "True", "False"):
            return cell.lower()
        cell = cell.translate(_ASCII_NUMERALS)
        if _ACCOUNTING_NEGATIVE.fullmatch(cell):
            digits = cell.strip("()")
            raise AmbiguousNumberError(f"Write -{digits} for a negative number, or else {digits}.")
        if _TRAILING_MINUS.fullmatch(cell):
            cell = f"-{cell[:-1]}"
        if (percent := _PERCENT.fullmatch(cell)) and (number := self._number(percent[1])):
            return f"{Decimal(number).scaleb(-2):f}"
        return self._number(cell) or self._expression(cell)

    def _number(self, cell: str) -> str | None:
        if _PLAIN.fullmatch(cell):
            return cell
        if _SPACED_THOUSANDS.fullmatch(cell):
            return re.sub("[ '’]", "", cell).replace(",", ".")
        if grouped := _MILLIONS.fullmatch(cell):
            return cell.replace(grouped[1], "")
        if ambiguous := _DECIMAL_OR_THOUSANDS.fullmatch(cell):
            return self._decimal(cell, ambiguous[1])
        if _COMMA_DECIMAL.fullmatch(cell):
            return cell.replace(".", "").replace(",", ".")
        if _POINT_DECIMAL.fullmatch(cell):
            return cell.replace(",", "")
        return None

    def _decimal(self, cell: str, mark: str) -> str:
        """`1,234` or `1.234`, taken as a decimal only where the table leaves no doubt."""
        if self.has_decimal_comma or self.has_decimal_point:
            sure = (self.has_decimal_comma, self.has_decimal_point) == (mark == ",", mark == ".")
        else:
            sure = (self.delimiter == ";") == (mark == ",")
        if not sure:
            whole = cell.replace(mark, "")
            raise AmbiguousNumberError(f"Write {whole} for thousands, or {cell}0 for a decimal.")
        return cell.replace(",", ".")

    def _expression(self, cell: str) -> str:
        if "," not in cell and ";" not in cell:
            return cell
        tokens = _TOKEN.findall(cell)
        nest = [_Brackets("")]
        for position, token in enumerate(tokens):
            if token.endswith("("):
                word = token[:-1].strip()
                nest.append(_Brackets("" if word in _KEYWORDS else word))
            elif token == ")" and len(nest) > 1:
                self._settle(nest.pop(), tokens)
            elif token == ",":
                nest[-1].commas.append(position)
            elif token == ";":
                nest[-1].semicolons.append(position)
            elif _DIGITS_AND_COMMAS.fullmatch(token):
                nest[-1].numbers.append(position)
        self._settle(nest[0], tokens)
        return "".join(tokens)

    def _settle(self, brackets: _Brackets, tokens: list[str]) -> None:
        if brackets.numbers and self._commas_are_decimal(brackets, tokens):
            for position in brackets.numbers:
                tokens[position] = self._number(tokens[position]) or tokens[position]
        if brackets.function:
            for position in brackets.semicolons:
                tokens[position] = ","

    def _commas_are_decimal(self, brackets: _Brackets, tokens: list[str]) -> bool:
        if not brackets.function or brackets.function in _ONE_ARGUMENT or brackets.semicolons:
            return True
        if not self.has_decimal_comma and (self.delimiter == "," or self.has_decimal_point):
            return False
        if brackets.commas and self.has_decimal_comma:
            return True
        inner_commas = sum(tokens[position].count(",") for position in brackets.numbers)
        needs_two = brackets.function not in _MAY_TAKE_ONE_ARGUMENT
        if inner_commas == 1 and not brackets.commas and needs_two:
            return False
        raise AmbiguousNumberError(
            "Separate arguments with semicolons, as in weibull(1,5; 10), "
            "or use decimal points and a space after each comma."
        )
