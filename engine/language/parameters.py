"""A model's parameters: fixed ones are written into its expressions, swept numbers stay open."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.annotations import ANNOTATION_FIELDS
from sojourn.engine.language.expression import Expr, node, parameter
from sojourn.engine.language.law_syntax import LAW_OPS
from sojourn.engine.language.parser import is_name
from sojourn.engine.language.scope import Scope, is_symbolic, require_stateless
from sojourn.engine.language.shape import Either, Field, Named, Record, Scalar

_DEFAULT = Scalar(
    "one number, expression, distribution or named value (lists belong in sweep.grid)",
    ("string", "number", "boolean", "null"),
)
_ANNOTATED = Record({"value": Field(_DEFAULT, "The default."), **ANNOTATION_FIELDS})
PARAMETERS_FIELD = Field(Named(Either((_DEFAULT, _ANNOTATED))), "Each parameter with its default.")


@dataclass(frozen=True)
class Binding:
    """What is known of the parameters when a model is built."""

    defaults: Mapping[str, object]
    swept: Collection[str]
    chosen: Mapping[str, object]
    """Values for those swept parameters that are not left open."""

    def value(self, name: str) -> object:
        return self.chosen.get(name, self.defaults.get(name))

    def is_open(self, name: str) -> bool:
        return name in self.swept and name not in self.chosen


def require_name(name: str, key: str, scope: Scope) -> None:
    if not is_name(name):
        raise InputError(
            key,
            f"'{name}' cannot be a name",
            "Use letters, digits and _, begin with a letter, and avoid and, or, not, if, else, in.",
        )
    if name in scope:
        raise InputError(
            key, f"'{name}' is already a parameter, variable or formula", "Rename one of the two."
        )


def missing_value(name: str) -> InputError:
    return InputError(
        f"model.parameters.{name}",
        f"'{name}' has no value",
        f"Give it one here, sweep it, or add {name}=VALUE to the command.",
    )


def define_parameters(scope: Scope, binding: Binding) -> None:
    for name in binding.defaults:
        require_name(name, f"model.parameters.{name}", scope)
        scope.define(name, partial(_meaning, scope, binding, name))
    for default in binding.defaults.values():
        if isinstance(default, str) and is_name(default) and default not in (*scope.names(), "inf"):
            scope.words.add(default)


def _meaning(scope: Scope, binding: Binding, name: str) -> Expr:
    key, value = f"model.parameters.{name}", binding.value(name)
    if value is None:
        if binding.is_open(name):
            return parameter(name)
        raise missing_value(name)
    if isinstance(value, str) and value != "inf":
        named = is_name(value) and (value not in binding.defaults or value == name)
        if named or value in scope.words:
            return node("symbol", value=value)
    meaning = require_stateless(scope.anything(value, key), key, timed=True)
    # A swept distribution or named value keeps its default until a point chooses another.
    is_number = meaning.op not in LAW_OPS and not is_symbolic(meaning)
    return parameter(name) if is_number and binding.is_open(name) else meaning
