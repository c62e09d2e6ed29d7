"""The fault-tree form of a model."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

from sojourn.engine.base.collector import collector_paused
from sojourn.engine.base.errors import InputError
from sojourn.engine.base.input_warnings import warn
from sojourn.engine.language.components.assembly import Assembly
from sojourn.engine.language.components.cells import SHARE, folded, require_in
from sojourn.engine.language.event_form import define_formulas, read_rewards
from sojourn.engine.language.expression import ZERO, Expr, parameter
from sojourn.engine.language.files import Files
from sojourn.engine.language.model import Model, Requirement
from sojourn.engine.language.parameters import Binding
from sojourn.engine.language.scope import Scope
from sojourn.engine.language.trees.basic_events import CELLS
from sojourn.engine.language.trees.galileo import read_galileo
from sojourn.engine.language.trees.logic import negated
from sojourn.engine.language.trees.open_psa import read_open_psa
from sojourn.engine.language.trees.tree import BasicEvent, Gate, Tree, identifiers
from sojourn.engine.language.trees.writing import Writing

_KEY = "model.fault_tree"
_TOPS_SHOWN = 8


@lru_cache(maxsize=2)  # a run reads its model several times
def _read(texts: tuple[tuple[str, str], ...]) -> Tree:
    galileo = [
        (file, text)
        for file, text in texts
        if not (file.lower().endswith(".xml") or text.lstrip().startswith("<"))
    ]
    if galileo and len(texts) > 1:
        problem = f"'{galileo[0][0]}' is not XML, and only Open-PSA files can be joined"
        raise InputError(_KEY, problem, "Give one Galileo file.")
    with collector_paused():
        tree = read_galileo(galileo[0][1], galileo[0][0]) if galileo else read_open_psa(texts)
    if not tree.basic_events():
        raise InputError(texts[0][0], "there is no basic event", "Add the file that defines them.")
    return tree


class TreeForm:
    def __init__(self, source: str | Sequence[str], files: Files) -> None:
        names = [source] if isinstance(source, str) else source
        if not names:
            raise InputError(_KEY, "it names no file", "Give a .dft file, or .xml files.")
        self.tree = _read(tuple((name, files.read(name, _KEY)) for name in names))
        self._events = self.tree.basic_events()
        self._words = identifiers(event.name for event in self._events)
        self.cells = {
            f"{self._words[event.name]}.{key}": text
            for event in self._events
            for key, text in event.cells.items()
        }
        """The numbers of the basic events, which are parameters too."""

    def define_cells(self, scope: Scope, binding: Binding) -> None:
        for event in self._events:
            for key in event.cells:
                name = f"{self._words[event.name]}.{key}"
                scope.define(name, partial(self._cell, event, key, scope, binding))

    def _source(self, event: BasicEvent, key: str, binding: Binding) -> tuple[object, str]:
        name = f"{self._words[event.name]}.{key}"
        if binding.is_open(name):
            return parameter(name), name
        if (given := binding.value(name)) is not None:
            return given, f"model.parameters.{name}"
        return event.cells[key], f"{event.place}: the {key} of '{event.name:.60}'"

    def _cell(self, event: BasicEvent, key: str, scope: Scope, binding: Binding) -> Expr:
        source, place = self._source(event, key, binding)
        return source if isinstance(source, Expr) else folded(scope.constant(source, place))

    def build(self, spec: Mapping[str, Any], binding: Binding, scope: Scope) -> Model:
        """`scope` has the parameters."""
        with collector_paused():
            return self._build(spec, binding, scope)

    def _build(self, spec: Mapping[str, Any], binding: Binding, scope: Scope) -> Model:
        for place, problem, remedy in {each[1]: each for each in self.tree.doubts[::-1]}.values():
            warn(place, problem, remedy)
        assembly = Assembly()
        self.define_cells(scope, binding)
        cells: dict[str, dict[str, Expr]] = {event.name: {} for event in self._events}
        for event in self._events:
            for key in event.cells:
                value = scope.meaning(f"{self._words[event.name]}.{key}", _KEY)
                place = self._source(event, key, binding)[1]
                require_in(CELLS[key], value, place, assembly.requirements)
                cells[event.name][key] = value
        values = partial(_gate_value, scope, assembly.requirements)
        written = Writing(self.tree, cells, values, assembly)
        self._define_conditions(written.failed, scope)
        define_formulas(spec, scope)
        for name in (*filter(scope.__contains__, binding.defaults), *spec.get("formulas", ())):
            scope.meaning(name, "model")  # a mistake in something unused is still a mistake
        return Model(
            tuple(assembly.variables.values()),
            tuple(assembly.events.values()),
            read_rewards(spec, scope, assembly.named_events),
            scope,
            requirements=tuple(assembly.requirements),
            components=tuple(map(written.component, cells)),
            races=written.races,
            repaired_shares=tuple(
                name
                for name, own in cells.items()
                if "share" in own
                and (own.get("repair_rate", ZERO) is not ZERO or "test_every" in own)
            ),
        )

    def _define_conditions(self, failed: Mapping[str, Expr], scope: Scope) -> None:
        inner = {gate.name for gate in self.tree.gates() if not gate.named}
        scope.events = {name: each for name, each in failed.items() if name not in inner}
        if "top" in scope:
            raise InputError("model.parameters.top", "`top` is the top event", "Rename it.")
        tops = ["top"] if "top" in self.tree.tops else self.tree.tops
        scope.define("top", failed[tops[0]] if len(tops) == 1 else partial(_no_top, tops))
        for name, word in identifiers(scope.events).items():
            if name == word and name not in scope:
                scope.define(name, failed[name])


def _gate_value(scope: Scope, requirements: list[Requirement], gate: Gate) -> Expr:
    value = folded(scope.constant(gate.value or 1, gate.place))
    if gate.kind == "house":
        return negated(negated(value))
    require_in(SHARE, value, f"{gate.place}: the probability of '{gate.name:.60}'", requirements)
    return value


def _no_top(tops: Sequence[str]) -> Expr:
    listed = ", ".join(f'event("{name:.60}")' for name in tops[:_TOPS_SHOWN])
    remedy = f"In place of `top`, write one of {listed}." if tops else "Define a gate."
    raise InputError(_KEY, f"the model has {len(tops)} top events", remedy)
