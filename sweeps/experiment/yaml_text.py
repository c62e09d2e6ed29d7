"""YAML as an experiment means it.

The tree is built from the parser's events, because PyYAML's own constructors read `on` as true and
`010` as 8, let a repeated key win, and expand aliases without limit.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.shape import child_key
from sojourn.sweeps.experiment.tree import Budget, plain_copy

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_FLOAT = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?")
_LONGEST_INTEGER = 40
_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
    **dict.fromkeys((".inf", ".Inf", ".INF", "+.inf"), math.inf),
    **dict.fromkeys(("-.inf", "-.Inf", "-.INF"), -math.inf),
}
_STANDARD_TAG = "tag:yaml.org,2002:"
_HARMLESS_TAGS = {_STANDARD_TAG + name for name in ("str", "int", "float", "bool", "map", "seq")}


def read_scalar(text: str) -> Any:
    """What unquoted text stands for, in a file or on the command line."""
    if text in _WORDS:
        return _WORDS[text]
    number = text.replace("\N{MINUS SIGN}", "-")
    if len(number) <= _LONGEST_INTEGER and _INTEGER.fullmatch(number):
        return int(number)
    return float(number) if _FLOAT.fullmatch(number) else text


def write_yaml(tree: Any) -> str:
    """Text that `parse_yaml` reads as this tree."""
    return yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=1000)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        """PyYAML leaves 1e-5 bare, which it alone reads as text."""
        style = None if isinstance(read_scalar(text), str) else "'"
        return self.represent_scalar(f"{_STANDARD_TAG}str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


def parse_yaml(text: str) -> Any:
    """The one document in `text`, or None if there is none."""
    # Text pasted from a web page is indented with no-break spaces.
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    try:
        return plain_copy(_Builder(text).document())
    except yaml.MarkedYAMLError as fault:
        raise _syntax_error(fault, text) from None
    except (yaml.YAMLError, UnicodeError) as fault:
        problem = "not valid YAML: " + " ".join(str(fault).split())
        raise InputError("", problem, "Delete the character.") from None


def _syntax_error(fault: yaml.MarkedYAMLError, text: str) -> InputError:
    mark = fault.problem_mark
    assert mark is not None
    lines = text.split("\n")
    line = lines[mark.line] if mark.line < len(lines) else ""
    problem = f"not valid YAML: {fault.problem}"
    if fault.context and fault.context_mark and fault.context_mark.line != mark.line:
        problem += f", {fault.context} that starts on line {fault.context_mark.line + 1}"
    if "\t" in line[: mark.column + 1]:
        remedy = "Indent with spaces, not tabs."
    elif "escape" in str(fault.problem) or "hexdecimal" in str(fault.problem):
        remedy = "Put text that holds a backslash in single quotes."
    else:
        remedy = (
            "Check the indentation and the brackets, and put a value in quotes if it holds "
            "': ' or brackets, or starts with a quotation mark or one of * & ! % @."
        )
    return InputError(f"line {mark.line + 1}, column {mark.column + 1}", problem, remedy)


@dataclass(frozen=True)
class _Anchored:
    value: Any
    nodes: int
    characters: int


class _Builder:
    def __init__(self, text: str) -> None:
        self._events: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self._anchors: dict[str, _Anchored] = {}
        self._budget = Budget()

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._node(next(self._events), "", 0, in_flow=False)
                if found is not None and value is not None:
                    remedy = "Keep one experiment a file, and delete the '---'."
                    raise InputError(_place(event, ""), "a second document starts", remedy)
                found = found if value is None else value
        return found

    def _node(self, event: Any, key: str, depth: int, in_flow: bool) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, key, depth)
        _refuse_tag(event, key)
        nodes, characters = self._budget.nodes, self._budget.characters
        self._budget.spend(1, len(getattr(event, "value", "")), depth, key)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event, key, in_flow)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(key, depth + 1, bool(event.flow_style))
        else:
            value = self._mapping(key, depth + 1, bool(event.flow_style))
        if event.anchor:
            size = self._budget.nodes - nodes, self._budget.characters - characters
            self._anchors[event.anchor] = _Anchored(value, *size)
        return value

    def _alias(self, event: Any, key: str, depth: int) -> Any:
        if event.anchor not in self._anchors:
            problem = f"the alias *{event.anchor} has no complete anchor before it"
            remedy = f"Define &{event.anchor} earlier, or put the value in quotes."
            raise InputError(_place(event, key), problem, remedy)
        anchored = self._anchors[event.anchor]
        self._budget.spend(anchored.nodes, anchored.characters, depth, _place(event, key))
        return anchored.value

    def _sequence(self, key: str, depth: int, in_flow: bool) -> list[Any]:
        items: list[Any] = []
        gaps: list[int] = []
        end = 0
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._node(event, key, depth, in_flow))
            gaps.append(event.start_mark.index - end)
            end = event.end_mark.index
        if _has_decimal_commas(items, gaps):
            problem = f"{items[0]},{items[1]} may be one number or two"
            remedy = "Write decimals with a point, and put a space after every comma."
            raise InputError(_place(event, key), problem, remedy)
        return items

    def _mapping(self, key: str, depth: int, in_flow: bool) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                remedy = "Write a name before the colon, or put the value in quotes."
                raise InputError(_place(event, key), "a key is not a name", remedy)
            name = event.value
            self._node(event, key, depth, in_flow)
            if name in own:
                place = _place(event, child_key(key, name))
                raise InputError(place, f"the key '{name}' is repeated", "Rename or delete one.")
            own[name] = self._node(next(self._events), child_key(key, name), depth, in_flow)
            if in_flow and own[name] is None:
                _refuse_stray_key(event, key)
        return _with_merge_key(own, key)


def _scalar(event: Any, key: str, in_flow: bool) -> Any:
    text = event.value
    if event.tag == _STANDARD_TAG + "str" or (event.style and not event.tag):
        return text
    if in_flow and text.count("(") > text.count(")"):
        raise InputError(
            _place(event, key),
            f"inside {{...}} or [...], a comma cuts the value short at '{text[:80]}'",
            f'Put the whole value in quotes: "{text[:80]}, ...)".',
        )
    value = read_scalar(text)
    if isinstance(value, float) and math.isinf(value) and text not in _WORDS:
        raise InputError(_place(event, key), f"{text[:80]} is too large", "Write .inf if meant.")
    return value


def _has_decimal_commas(items: list[Any], gaps: list[int]) -> bool:
    """As in `[0,5, 1,25]`, where every other comma has a space after it."""
    return (
        len(items) >= 4
        and len(items) % 2 == 0
        and set(gaps[1::2]) == {1}
        and min(gaps[2::2]) > 1
        and all(isinstance(item, int) for item in items)
    )


def _refuse_tag(event: Any, key: str) -> None:
    if event.tag is not None and event.tag not in _HARMLESS_TAGS:
        tag = event.tag.replace(_STANDARD_TAG, "!!")
        remedy = "Write 'not x' for a negation; put other text that starts with ! in quotes."
        raise InputError(_place(event, key), f"the YAML tag '{tag}' is not allowed", remedy)


def _refuse_stray_key(event: Any, key: str) -> None:
    """`{rate: 0,25}` and `{rate:1}` are valid YAML, each with a key that has no value."""
    if event.value[:1].isdigit():
        problem = f"'{event.value}' stands alone after a comma"
        remedy = "Write decimals with a point, and lists in [...]."
        raise InputError(_place(event, key), problem, remedy)
    if ":" in event.value:
        problem = f"'{event.value}' has no value"
        raise InputError(_place(event, key), problem, "Put a space after the colon.")


def _with_merge_key(own: dict[str, Any], key: str) -> dict[str, Any]:
    if "<<" not in own:
        return own
    sources = own.pop("<<")
    inherited: dict[str, Any] = {}
    for source in sources if isinstance(sources, list) else [sources]:
        if not isinstance(source, dict):
            raise InputError(child_key(key, "<<"), "only mappings merge", "Write <<: *ANCHOR.")
        inherited |= {name: item for name, item in source.items() if name not in inherited}
    return inherited | own


def _place(event: Any, key: str) -> str:
    line = f"line {event.start_mark.line + 1}"
    return f"{key} ({line})" if key else line
