"""The keys of a component, for validation and for the schema."""

from dataclasses import dataclass
from typing import Any

from sojourn.engine.language.event_form import DERIVED_FIELDS, EVENT_FIELDS
from sojourn.engine.language.shape import (
    EXPRESSION,
    TEXT,
    Either,
    Field,
    ListOf,
    Named,
    Record,
    Scalar,
)
from sojourn.engine.language.table_rows import NOTE_COLUMNS

_CELL = Scalar("a number or an expression", ("string", "number", "null"))
CELL_FIELDS = {
    "count": Field(_CELL, "The number of copies; 1 if omitted."),
    "rate": Field(_CELL, "The constant rate at which a copy fails."),
    "mttf": Field(_CELL, "The mean time to failure, at a constant rate."),
    "life": Field(_CELL, "The distribution of the time to failure."),
    "probability": Field(_CELL, "The chance that a copy is down from time 0; else it never fails."),
    "mttr": Field(_CELL, "The mean of an exponential repair."),
    "repair": Field(_CELL, "The distribution of the time to repair."),
    "active": Field(_CELL, "The most copies that run; the others stand by."),
    "dormancy": Field(_CELL, "The speed at which a copy ages on standby; 0 if omitted."),
    "beta": Field(_CELL, "The share of the rate at which all copies fail together."),
    "test_every": Field(_CELL, "The interval of the proof tests that find a failed copy."),
    "test_first": Field(_CELL, "The time of the first proof test; one interval if omitted."),
}
"""Each is also a parameter, NAME.KEY."""
STANDARD_FIELDS = {
    **CELL_FIELDS,
    "crew": Field(Scalar("the name of a crew", ("string", "null")), "One of `crews`."),
}
CUSTOM_KEYS = ("state", "events", "formulas", "components")
_NOTES = dict.fromkeys(NOTE_COLUMNS, Field(_CELL, "Free text."))
_ROW = Record({"name": Field(TEXT, "the component's name.", True), **STANDARD_FIELDS, **_NOTES})
_SCHEMA_DEPTH = 3


@dataclass(frozen=True)
class _Components:
    """They nest to any depth, of which the schema spells out the first few."""

    depth: int = 1
    expects: str = "a mapping by name, a list of rows, or the name of a CSV or .xlsx file"

    def _shape(self) -> Either:
        custom = {
            **EVENT_FIELDS,
            "formulas": DERIVED_FIELDS["formulas"],
            "components": Field(_Components(self.depth + 1), "The parts of each copy."),
        }
        component = Record({**STANDARD_FIELDS, **custom, **_NOTES})
        return Either((TEXT, ListOf(_ROW, "a list of rows"), Named(component, "a mapping by name")))

    def fits(self, value: object) -> bool:
        return self._shape().fits(value)

    def check(self, value: Any, key: str) -> None:
        self._shape().check(value, key)

    def schema(self) -> dict[str, Any]:
        return self._shape().schema() if self.depth <= _SCHEMA_DEPTH else {}


COMPONENT_FIELDS = {
    "components": Field(_Components(), "The parts of the system: a mapping by name, or a table."),
    "crews": Field(Named(EXPRESSION), "Each crew, with the number of its repairs at once."),
}
