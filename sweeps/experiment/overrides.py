"""Overrides in Hydra's grammar, widened to whatever a file accepts unquoted."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.files import Files
from sojourn.engine.language.python_values import as_written
from sojourn.sweeps.experiment.tree import MAX_DEPTH, plain_copy
from sojourn.sweeps.experiment.yaml_text import read_scalar

COMMAND_LINE = "command line"

_OVERRIDE = re.compile(r"\s*(\+\+|\+|~|)([^=\s][^=]*?)\s*(?:=(.*))?", re.DOTALL)
_QUOTED = re.compile(r"""\s*("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')""", re.DOTALL)
_HYDRA_FUNCTION = re.compile(r"\s*(?:(?:choice|sort|int|float|str|bool)\(|range\([^=]*=)")
_HYDRA_ESCAPE = re.compile(r"\\([()\[\]{}:=, \t])")
_SECTIONS = ("model", "sweep", "measures")
_TEXT_KEYS = ("output", "description")
_HOW_TO_WRITE = "Close every bracket and quotation mark, or put the whole value in quotes."


@dataclass(frozen=True)
class Override:
    text: str
    prefix: str
    """`+` adds, `++` adds or replaces, `~` deletes."""
    path: tuple[str, ...]
    value: Any
    """Several values, as in `mu=1,2`, are a list."""

    @property
    def key(self) -> str:
        return ".".join(self.path)

    def entries(self) -> list["Override"]:
        """An override of a mapping, as one for each of its keys."""
        items = self.value.items()
        return [replace(self, path=(*self.path, name), value=item) for name, item in items]

    def refusal(self, problem: str, remedy: str) -> InputError:
        return InputError(self.text[:200], problem, remedy, COMMAND_LINE)


Overrides = Iterable[str | Mapping[str, Any]] | Mapping[str, Any]
"""Texts as on the command line, or mappings from what stands before the = to a Python value."""


def read_overrides(given: Overrides, files: Files) -> list[Override]:
    overrides = []
    for each in [given] if isinstance(given, str | Mapping) else given:
        if isinstance(each, str):
            overrides.append(parse_override(each))
        else:
            overrides += [_from_python(key, value, files) for key, value in each.items()]
    return overrides


def _from_python(key: str, value: Any, files: Files) -> Override:
    if "=" in key:
        raise InputError(key[:200], "a key holds no =", "Write {KEY: VALUE}.", COMMAND_LINE)
    override = parse_override(f"{key}=_")
    is_parameter = override.path[:2] == ("model", "parameters") or override.path[0] not in _SECTIONS
    place = f"sweep.grid.{override.path[-1]}" if is_parameter else override.key
    value = plain_copy(as_written(value, place, files), override.key)
    return replace(override, text=f"{key}={value}", value=value)


def parse_override(text: str) -> Override:
    match = _OVERRIDE.fullmatch(text)
    path = re.findall(r"[^.\[\]]+", unicodedata.normalize("NFC", match[2])) if match else []
    if not match or not 0 < len(path) < MAX_DEPTH or (match[3] is None and match[1] != "~"):
        remedy = "Write KEY=VALUE with no spaces, or quote it for the shell: 'mu=range(1, 5)'."
        raise InputError(text[:200], "this is not an override", remedy, COMMAND_LINE)
    written = (match[3] or "").strip()
    try:
        if match[2] in _TEXT_KEYS and not _QUOTED.fullmatch(written):
            value = _HYDRA_ESCAPE.sub(r"\1", written) if written != "null" else None
        else:
            value = _parse_value(unicodedata.normalize("NFC", written))
    except ValueError as fault:
        raise InputError(text[:200], str(fault), _HOW_TO_WRITE, COMMAND_LINE) from None
    return Override(text, match[1], tuple(path), value)


def _parse_value(text: str) -> Any:
    outline = _Outline(text)
    if outline.text in outline.atoms:
        # Most values are one number or word, and importing Hydra takes longer than a small run.
        return outline.atoms[outline.text]
    from sojourn.sweeps.experiment.hydra_values import hydra_value

    return outline.restore(hydra_value(outline.text))


class _Outline:
    """A value with a plain word in place of each unquoted atom, which Hydra's parser accepts."""

    def __init__(self, value: str) -> None:
        self.atoms: dict[str, Any] = {}
        self._written: dict[str, str] = {}
        self._value = value
        self.text = value if _HYDRA_FUNCTION.match(value) else self._scan()

    def _scan(self) -> str:
        value, pieces, position = self._value, [], 0
        brackets: list[str] = []
        if not value:
            return self._stand_in("")
        while position < len(value):
            character = value[position]
            if character in "[{]},: \t" and (character != ":" or brackets):
                if character in "[{":
                    brackets.append(character)
                elif character in "]}" and brackets:
                    brackets.pop()
                if len(brackets) > MAX_DEPTH:
                    raise ValueError(f"the value is nested more than {MAX_DEPTH} deep")
                pieces.append(character.strip())
                position += 1
                continue
            at_key = brackets[-1:] == ["{"] and "".join(pieces[-20:])[-1] in "{,"
            end = self._end_of_atom(position, ",:" if at_key else ",")
            atom = value[position:end].strip()
            quoted = _QUOTED.fullmatch(atom)
            if quoted and at_key:
                atom = atom[1:-1]
            pieces.append(atom if quoted and not at_key else self._stand_in(atom))
            position = max(end, position + 1)
        return "".join(pieces)

    def _end_of_atom(self, position: int, separators: str) -> int:
        value, depth = self._value, 0
        while position < len(value):
            character = value[position]
            if character in "\"'" and (quoted := _QUOTED.match(value, position)):
                position = quoted.end()
                continue
            if depth == 0 and character in separators + "]}":
                break
            depth += (character in "([{") - (character in ")]}")
            position += 2 if character == "\\" else 1
        if depth:
            raise ValueError("the brackets do not match")
        return position

    def _stand_in(self, atom: str) -> str:
        word = f"_atom{len(self.atoms)}_"
        self._written[word] = _HYDRA_ESCAPE.sub(r"\1", atom)
        self.atoms[word] = read_scalar(self._written[word])
        return word

    def restore(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {self._written.get(k, k): self.restore(item) for k, item in value.items()}
        if isinstance(value, list):
            return [self.restore(item) for item in value]
        if isinstance(value, str) and value not in self.atoms and "_atom" in value and self.atoms:
            raise ValueError("the value does not follow Hydra's grammar")
        text = getattr(value, "text", value)  # Hydra leaves the items of a sweep quoted
        return self.atoms.get(text, text)
