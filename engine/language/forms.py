"""A model's mapping, in whichever form, and the building of a `Model` from it."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.annotations import plain_defaults
from sojourn.engine.language.components.cell_parameters import (
    cell_names,
    cell_text,
    filled_cells,
    written_in,
)
from sojourn.engine.language.components.form import define_cells, read_components
from sojourn.engine.language.components.parts import Part, read_parts
from sojourn.engine.language.components.shapes import COMPONENT_FIELDS
from sojourn.engine.language.event_form import DERIVED_FIELDS, EVENT_FIELDS, read_events
from sojourn.engine.language.expression import parameters_in
from sojourn.engine.language.files import Files
from sojourn.engine.language.generator_form import Generator, read_generator
from sojourn.engine.language.law_syntax import LAW_OPS
from sojourn.engine.language.model import Model
from sojourn.engine.language.parameters import (
    PARAMETERS_FIELD,
    Binding,
    define_parameters,
    missing_value,
)
from sojourn.engine.language.python_form import call_function, load_function, signature_defaults
from sojourn.engine.language.python_values import as_written
from sojourn.engine.language.schedules import keeping_arguments, with_time_in_place
from sojourn.engine.language.scope import Scope, is_symbolic
from sojourn.engine.language.shape import TEXT, Either, Field, ListOf, Record
from sojourn.engine.language.table_form import read_tables
from sojourn.engine.language.table_rows import TABLE_FIELDS
from sojourn.engine.language.trees.form import TreeForm
from sojourn.engine.language.units import TIME_UNIT_FIELD

MODEL_SHAPE = Record(
    {
        "description": Field(TEXT, "What the model is, in a line."),
        "parameters": PARAMETERS_FIELD,
        **COMPONENT_FIELDS,
        "time_unit": TIME_UNIT_FIELD,
        **EVENT_FIELDS,
        **DERIVED_FIELDS,
        **TABLE_FIELDS,
        "prism": Field(TEXT, "A file with a CTMC in the PRISM language."),
        "fault_tree": Field(
            Either((TEXT, ListOf(TEXT))), "A Galileo file, or the Open-PSA files of one model."
        ),
        "python": Field(TEXT, "package.module:function, which returns a model."),
    }
)
# The key that marks each form, and the others that it may have.
_FORMS = {
    "python": (),
    "prism": tuple(DERIVED_FIELDS),
    "fault_tree": tuple(DERIVED_FIELDS),
    "transitions": ("states", *DERIVED_FIELDS),
    "components": ("crews", *EVENT_FIELDS, *DERIVED_FIELDS),
    "state": ("events", *DERIVED_FIELDS),
}


class Form:
    """`measures` matter because a constant named only in a PRISM property is a parameter too."""

    def __init__(self, spec: Mapping[str, Any], files: Files, measures: object = None) -> None:
        self.spec, self.files = spec, files
        self.kind = _kind(spec)
        self.defaults: dict[str, object] = plain_defaults(spec.get("parameters"))
        self._parts: list[Part] = []
        self._tree: TreeForm | None = None
        if self.kind == "fault_tree":
            self._tree = TreeForm(spec["fault_tree"], files)
            self.defaults = {**self._tree.tree.parameters, **self.defaults}
        elif self.kind == "components":
            self._parts = read_parts(spec["components"], "model.components", files)
        elif self.kind == "python":
            self._function = load_function(spec["python"], files)
            self.defaults = signature_defaults(self._function) | self.defaults
        elif self.kind == "prism":
            from sojourn.engine.language.prism.form import PrismForm  # loads lark

            self._prism = PrismForm(spec["prism"], files)
            self.defaults = (
                dict.fromkeys(self._prism.parameter_names(spec, measures)) | self.defaults
            )

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.defaults, *self._cell_names()]))

    def _cell_names(self) -> Collection[str]:
        return self._tree.cells if self._tree else cell_names(self._parts)

    @cached_property
    def definitions(self) -> dict[str, object]:
        """The defaults and the filled cells, as they are written."""
        return {**(self._tree.cells if self._tree else filled_cells(self._parts)), **self.defaults}

    def fixed_value(self, name: str, swept: Collection[str]) -> object:
        """A parameter's default: as a number, unless it is none or names a swept parameter."""
        written = self._tree.cells.get(name) if self._tree else cell_text(self._parts, name)
        default = self.defaults.get(name, written)
        if not isinstance(default, str) or self.kind == "python":
            return default
        try:
            nothing = Model((), (), {}, Scope(self.files))
            meaning = self.parameter_scope(set(swept) - {name}, {}, nothing).meaning(name, name)
        except InputError:
            return default
        if meaning.op in LAW_OPS or is_symbolic(meaning) or parameters_in([meaning]):
            return default
        from sojourn.engine.language.bytecode import evaluate  # loads Numba

        return float(evaluate([meaning], {})[0, 0])

    def written_in(self, swept: Collection[str]) -> frozenset[str]:
        """The swept parameters that cannot stay open: each value gives a model of its own."""
        if self.kind == "python":
            return frozenset(swept)
        return written_in(self._parts, self.spec, self.defaults, swept)

    def _scope(self) -> Scope:
        return Scope(self.files, self.spec.get("time_unit"))

    def build(self, swept: Collection[str], chosen: Mapping[str, object]) -> Model:
        """Swept parameters stay open, but for those in `chosen`."""
        binding, scope = Binding(self.defaults, swept, chosen), self._scope()
        if self.kind == "prism":
            return self._prism.build(self.spec, binding, scope)
        if self.kind == "python":
            return self._call(binding)
        self._define_parameters(scope, binding)
        if self.kind == "generator":
            return read_generator(self.spec["generator"], scope)
        if self._tree:
            model = self._tree.build(self.spec, binding, scope)
        elif self.kind == "components":
            model = read_components(self.spec, self._parts, scope, binding)
        else:
            model = (read_events if self.kind == "state" else read_tables)(self.spec, scope)
            for name in scope.names():  # a mistake in something unused is still a mistake
                scope.meaning(name, "model")
        return keeping_arguments(with_time_in_place(model))

    def parameter_scope(
        self, swept: Collection[str], chosen: Mapping[str, object], typical: Model
    ) -> Scope:
        """The parameters alone, without building a model (or running the user's code)."""
        binding, scope = Binding(self.defaults, swept, chosen), self._scope()
        scope.words.update(typical.scope.words)
        if self.kind == "prism":
            self._prism.define_constants(binding, scope)
        else:
            self._define_parameters(scope, binding)
            define_cells(self._parts, scope, binding)
            if self._tree:
                self._tree.define_cells(scope, binding)
        return scope

    def _define_parameters(self, scope: Scope, binding: Binding) -> None:
        """All but the cells of components, which may be given among them."""
        if dotted := [
            name for name in self.defaults if "." in name and (self._parts or self._tree)
        ]:
            cells = dict.fromkeys(self._cell_names())
            for name in dotted:
                if name not in cells:
                    problem = "no component has this cell"
                    raise InputError(f"model.parameters.{name}", problem, suggest(name, cells))
            plain = {name: value for name, value in self.defaults.items() if name not in cells}
            binding = replace(binding, defaults=plain)
        define_parameters(scope, binding)

    def check_value(self, swept: Collection[str], name: str, value: object, typical: Model) -> None:
        if self.kind != "python":
            self.parameter_scope(swept, {name: value}, typical).meaning(name, name)

    def _call(self, binding: Binding) -> Model:
        values = {name: binding.value(name) for name in self.defaults}
        for name, value in values.items():
            if value is None:
                raise missing_value(name)
        given = Files(self.files.base)
        returned = as_written(call_function(self._function, values), "model", given)
        # The samples that one point brings must not pile up among the experiment's files.
        files = Files(given.base, self.files.texts | given.texts) if given.texts else self.files
        unit = {"time_unit": self.spec["time_unit"]} if "time_unit" in self.spec else {}
        inner = Form({**unit, **returned}, files)
        # Measures may name the function's numeric arguments, unless the model has taken the name.
        taken = {*returned.get("state", ()), *returned.get("formulas", ()), "state"}
        inner.defaults |= {
            name: value
            for name, value in values.items()
            if name in inner.defaults or (name not in taken and not isinstance(value, str))
        }
        return inner.build((), {})


def parameter_names(spec: Mapping[str, Any], files: Files) -> tuple[str, ...]:
    """Every parameter of the experiment with this `model` and these `measures`."""
    return Form(spec.get("model", {}), files, spec.get("measures")).parameter_names


def _kind(spec: Mapping[str, Any]) -> str:
    if isinstance(spec, Mapping) and isinstance(spec.get("generator"), Generator):
        return "generator"
    MODEL_SHAPE.check(spec, "model")
    kind = next((key for key in _FORMS if key in spec), None)
    if kind is None:
        raise InputError(
            "model",
            "it describes no system",
            "Give `components`, `state` and `events`, `transitions`, "
            "`fault_tree`, `prism` or `python`.",
        )
    for key in spec:
        if key not in (kind, "description", "parameters", "time_unit", *_FORMS[kind]):
            raise InputError(
                f"model.{key}", f"it cannot be combined with `{kind}`", "Use one form of model."
            )
    return kind
