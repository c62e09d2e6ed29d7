"""Shapes of the mappings in an experiment file: one definition validates and gives the schema."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from sojourn.engine.base.errors import InputError, suggest

_JSON_TYPES: dict[str, tuple[type, ...]] = {
    "string": (str,),
    "number": (int, float),
    "integer": (int,),
    "boolean": (bool,),
    "null": (type(None),),
}


class Shape(Protocol):
    @property
    def expects(self) -> str:
        """What to write, as it completes "expected ..."."""

    def fits(self, value: object) -> bool:
        """Whether the value is of this shape's sort, whatever it holds."""

    def check(self, value: Any, key: str) -> None:
        """Raise `InputError` for the first fault at or below `key`."""

    def schema(self) -> dict[str, Any]:
        """The JSON Schema."""


def child_key(key: str, name: object) -> str:
    return f"{key}.{name}" if key else str(name)


def _require_fit(shape: Shape, value: object, key: str) -> None:
    if not shape.fits(value):
        found = "nothing" if value is None else repr(value)[:60]
        raise InputError(key, f"found {found}", f"Write {shape.expects}.")


@dataclass(frozen=True)
class Scalar:
    expects: str
    types: tuple[str, ...]

    def fits(self, value: object) -> bool:
        if isinstance(value, bool):
            return "boolean" in self.types
        return any(isinstance(value, _JSON_TYPES[name]) for name in self.types)

    def check(self, value: Any, key: str) -> None:
        _require_fit(self, value, key)

    def schema(self) -> dict[str, Any]:
        return {"type": list(self.types)}


TEXT = Scalar("text", ("string",))
NUMBER = Scalar("a number", ("number",))
BOOLEAN = Scalar("true or false", ("boolean",))
EXPRESSION = Scalar("a number or an expression", ("string", "number", "boolean"))


@dataclass(frozen=True)
class Choice:
    options: tuple[str, ...]

    @property
    def expects(self) -> str:
        return "one of " + ", ".join(self.options)

    def fits(self, value: object) -> bool:
        return isinstance(value, str)

    def check(self, value: Any, key: str) -> None:
        _require_fit(self, value, key)
        if value not in self.options:
            raise InputError(key, f"unknown value '{value}'", suggest(value, self.options))

    def schema(self) -> dict[str, Any]:
        return {"enum": list(self.options)}


@dataclass(frozen=True)
class ListOf:
    item: Shape
    expects: str = "a list, such as [a, b]"

    def fits(self, value: object) -> bool:
        return isinstance(value, list | tuple)

    def check(self, value: Any, key: str) -> None:
        _require_fit(self, value, key)
        for index, item in enumerate(value):
            self.item.check(item, f"{key}[{index}]")

    def schema(self) -> dict[str, Any]:
        return {"type": "array", "items": self.item.schema()}


@dataclass(frozen=True)
class Named:
    """A mapping whose keys the user chooses."""

    item: Shape
    expects: str = "a mapping of names to values"

    def fits(self, value: object) -> bool:
        return isinstance(value, Mapping)

    def check(self, value: Any, key: str) -> None:
        _require_fit(self, value, key)
        _refuse_split_values(value, key)
        for name, item in value.items():
            if not isinstance(name, str) or not name:
                raise InputError(key, f"{name!r} is not a name", "Start a name with a letter.")
            self.item.check(item, child_key(key, name))

    def schema(self) -> dict[str, Any]:
        return {"type": "object", "additionalProperties": self.item.schema()}


@dataclass(frozen=True)
class Field:
    shape: Shape
    description: str
    required: bool = False


@dataclass(frozen=True)
class Record:
    """A mapping with fixed keys."""

    fields: Mapping[str, Field] = field(default_factory=dict)

    @property
    def expects(self) -> str:
        return "a mapping with keys from: " + ", ".join(self.fields)

    def fits(self, value: object) -> bool:
        return isinstance(value, Mapping)

    def check(self, value: Any, key: str) -> None:
        _require_fit(self, value, key)
        _refuse_split_values(value, key)
        for name in value:
            if name not in self.fields:
                raise InputError(child_key(key, name), "unknown key", suggest(name, self.fields))
        for name, entry in self.fields.items():
            if name in value:
                entry.shape.check(value[name], child_key(key, name))
            elif entry.required:
                raise InputError(key, f"'{name}' is missing", f"Add it: {entry.description}")

    def schema(self) -> dict[str, Any]:
        return {
            "type": "object",
            "properties": {
                name: {"description": entry.description, **entry.shape.schema()}
                for name, entry in self.fields.items()
            },
            "required": [name for name, entry in self.fields.items() if entry.required],
            "additionalProperties": False,
        }


@dataclass(frozen=True)
class Either:
    """One of several shapes of different sorts."""

    options: tuple[Shape, ...]

    @property
    def expects(self) -> str:
        return ", or ".join(option.expects for option in self.options)

    def fits(self, value: object) -> bool:
        return any(option.fits(value) for option in self.options)

    def check(self, value: Any, key: str) -> None:
        _require_fit(self, value, key)
        next(option for option in self.options if option.fits(value)).check(value, key)

    def schema(self) -> dict[str, Any]:
        return {"anyOf": [option.schema() for option in self.options]}


def _refuse_split_values(mapping: Mapping[Any, Any], key: str) -> None:
    """In `{rate: min(a, b)}` YAML ends the value at the comma and makes `b)` an empty key."""
    if None not in [item for item in mapping.values() if not isinstance(item, list | dict)]:
        return
    for name, item in mapping.items():
        if isinstance(item, str) and item.count("(") > item.count(")"):
            raise InputError(
                child_key(key, name),
                f"a comma inside {{...}} cut the value short at '{item}'",
                f'Put the whole value in quotes: {name}: "{item}, ...)".',
            )
