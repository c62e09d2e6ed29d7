"""Reading a model with components: the scope of each, and the order in which things are built."""

from collections import ChainMap, Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from sojourn.engine.base.collector import collector_paused
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.components.assembly import Assembly, Level, grand_total
from sojourn.engine.language.components.cells import COUNT, Cells, folded, require_in
from sojourn.engine.language.components.crews import Crew
from sojourn.engine.language.components.expansion import Expansion
from sojourn.engine.language.components.parts import Part, check_crews, every_part
from sojourn.engine.language.components.standard import Standard
from sojourn.engine.language.enumeration import Enumeration
from sojourn.engine.language.event_form import (
    EventReader,
    declare_variable,
    define_formulas,
    read_rewards,
    read_variable,
)
from sojourn.engine.language.expression import Expr
from sojourn.engine.language.law_syntax import LAW_OPS
from sojourn.engine.language.model import Component, Model
from sojourn.engine.language.parameters import Binding
from sojourn.engine.language.scope import Scope, is_symbolic

_Meanings = dict[str, Callable[[], Expr]]


@dataclass(frozen=True)
class _Body:
    """The state and events of the model itself, or of a custom component."""

    spec: Mapping[str, Any]
    key: str
    prefix: str
    scope: Scope
    level: Level | None
    variables: ChainMap[str, int]
    events: ChainMap[str, int]
    enumerations: list[Enumeration | None]


def read_components(
    spec: Mapping[str, Any], parts: list[Part], scope: Scope, binding: Binding
) -> Model:
    """`scope` has the parameters."""
    with collector_paused():
        return _Reader(spec, parts, scope, binding).model()


def define_cells(parts: list[Part], scope: Scope, binding: Binding) -> None:
    """The cells alone, for an expression of the parameters."""
    for part in every_part(parts):
        for key, meaning in Cells(part, scope, binding, []).meanings().items():
            scope.define(f"{part.path}.{key}", meaning)


class _Reader:
    def __init__(
        self, spec: Mapping[str, Any], parts: list[Part], scope: Scope, binding: Binding
    ) -> None:
        self._spec, self._scope, self._binding = spec, scope, binding
        self._assembly = Assembly()
        self._bodies: list[_Body] = []
        self._standards: list[Standard] = []
        check_crews(parts, spec.get("crews", {}))
        self._users = Counter(part.row.cells.get("crew") for part in every_part(parts))
        self._crew = cache(self._read_crew)
        self._declare_parts(parts, self._declare_body(spec, "model", "", scope, None, None))

    def _declare_body(
        self,
        spec: Mapping[str, Any],
        key: str,
        prefix: str,
        scope: Scope,
        level: Level | None,
        outer: _Body | None,
    ) -> _Body:
        state, assembly = spec.get("state") or {}, self._assembly
        variables = {name: assembly.variable_number(level) for name in state}
        events = {
            name: assembly.event_number(prefix + name, level) for name in spec.get("events", {})
        }
        body = _Body(
            spec,
            key,
            prefix,
            scope,
            level,
            outer.variables.new_child(variables) if outer else ChainMap(variables),
            outer.events.new_child(events) if outer else ChainMap(events),
            [declare_variable(scope, variables[n], n, entry, key) for n, entry in state.items()],
        )
        define_formulas(spec, scope, key)
        self._bodies.append(body)
        return body

    def _declare_parts(self, parts: list[Part], body: _Body) -> _Meanings:
        """Defines NAME.x in the body's scope. Gives those that are cells, which are not summed."""
        parameters: _Meanings = {}
        for part in parts:
            cells = Cells(part, body.scope, self._binding, self._assembly.requirements)
            declare = self._declare_custom if part.custom else self._declare_standard
            sums, inner_cells = declare(cells, body)
            own = {k: m for k, m in (cells.meanings() | inner_cells).items() if k not in sums}
            parameters |= {f"{part.name}.{key}": meaning for key, meaning in own.items()}
            for name, meaning in (sums | own).items():
                body.scope.define(f"{part.name}.{name}", meaning)
        return parameters

    def _declare_standard(self, cells: Cells, body: _Body) -> tuple[_Meanings, _Meanings]:
        crew = partial(self._crew, cells.part.row.cells.get("crew"))
        standard = Standard(cells, body.level, crew, self._assembly)
        self._standards.append(standard)
        return {"up": lambda: standard.up, "down": lambda: standard.down}, {}

    def _declare_custom(self, cells: Cells, outer: _Body) -> tuple[_Meanings, _Meanings]:
        part, scope = cells.part, Scope(outer.scope.files, outer.scope.time_unit)
        key = part.row.place
        level = Level(part.path, key, outer.level, lambda: int(cells.settled("count", 1)))
        scope.words = outer.scope.words
        body = self._declare_body(part.row.cells, key, f"{part.path}.", scope, level, outer)
        inner_cells = self._declare_parts(part.children, body)
        own = [name for name in scope.names() if name not in inner_cells]
        scope.outer = outer.scope  # only now, since the copy's own names may hide those around it
        return {name: partial(_total, level, scope, name) for name in own}, inner_cells

    def _read_crew(self, name: str | None) -> Crew | None:
        if name is None:
            return None
        key = f"model.crews.{name}"
        size = folded(self._scope.constant(self._spec["crews"][name], key))
        require_in(COUNT, size, key, self._assembly.requirements)
        return Crew(key, size, self._users[name])

    def model(self) -> Model:
        assembly, scope = self._assembly, self._scope
        for standard in self._standards:
            for meaning in standard.cells.meanings().values():
                meaning()
            standard.add_events()
        for crew in map(self._crew, self._spec.get("crews", {})):
            assert crew is not None
            crew.add_starts(assembly)
        for body in self._bodies:
            self._read_body(body)
        for name in filter(scope.__contains__, self._binding.defaults):
            scope.meaning(name, "model")  # a mistake in something unused is still a mistake

        expansion = Expansion(assembly, [body.level for body in self._bodies if body.level])
        whole = Scope(scope.files, scope.time_unit)
        whole.words = scope.words
        for name in scope.names():
            whole.define(name, partial(_expanded, expansion, scope, name))
        descendants = expansion.descendants()
        named = {
            name: [new for at in events for new in descendants[at]]
            for name, events in assembly.named_events.items()
        }
        components = tuple(
            Component(
                each.cells.part.path,
                grand_total(each.count, each.level),
                expansion.image(grand_total(each.down, each.level)),
            )
            for each in self._standards
        )
        return Model(
            expansion.variables,
            expansion.events,
            read_rewards(self._spec, whole, named),
            whole,
            requirements=tuple(assembly.requirements),
            components=components,
        )

    def _read_body(self, body: _Body) -> None:
        assembly, scope, spec = self._assembly, body.scope, body.spec
        state = (spec.get("state") or {}).items()
        for (name, entry), values in zip(state, body.enumerations, strict=True):
            declared = read_variable(scope, name, entry, values, body.key)
            assembly.variables[body.variables[name]] = replace(declared, name=body.prefix + name)
        reader = EventReader(scope, body.variables, assembly.variables, body.events, body.key)
        for name, entry in spec.get("events", {}).items():
            event = reader.event(name, entry)
            assembly.events[body.events[name]] = replace(event, name=body.prefix + name)
        for name in spec.get("formulas", {}):
            scope.meaning(name, body.key)


def _total(level: Level, scope: Scope, name: str) -> Expr:
    value = scope.meaning(name, level.key)
    if level.count != 1 and (is_symbolic(value) or value.op in LAW_OPS):
        problem = f"'{level.path}.{name}' would be a sum over the copies, but '{name}' is no number"
        remedy = "Compare it in one of the component's `formulas`, and sum that."
        raise InputError(level.key, problem, remedy)
    return level.total(value)


def _expanded(expansion: Expansion, scope: Scope, name: str) -> Expr:
    return expansion.image(scope.meaning(name, "model"))
