"""The PRISM form of a model."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.event_form import define_formulas, read_rewards
from sojourn.engine.language.expression import ZERO, Expr, node, reduce_left, variable
from sojourn.engine.language.files import Files
from sojourn.engine.language.model import Event, Model, Reward, Variable
from sojourn.engine.language.parameters import Binding
from sojourn.engine.language.prism import syntax
from sojourn.engine.language.prism.constants import Constants
from sojourn.engine.language.prism.initial import with_initial_state
from sojourn.engine.language.prism.modules import compose, declare_variables, parts_of
from sojourn.engine.language.prism.names import Names, place
from sojourn.engine.language.prism.properties import names_in_query
from sojourn.engine.language.prism.reader import read_model
from sojourn.engine.language.scope import Scope


class PrismForm:
    def __init__(self, file: str, files: Files) -> None:
        self.file = file
        self.declarations = read_model(files.read(file, "model.prism"), file)
        self.constants: dict[str, syntax.Constant] = {}
        self._defined: dict[str, dict[str, syntax.Definition]] = defaultdict(dict)
        """By kind, then by name."""
        for item in self.declarations:
            if isinstance(item, syntax.Constant | syntax.Definition):
                kind = "formula" if isinstance(item, syntax.Constant) else item.kind
                if item.name in self._defined[kind] or (
                    kind == "formula" and item.name in self.constants
                ):
                    problem = f"'{item.name}' is defined twice"
                    raise InputError(place(file, item.line), problem, "Keep one of the two.")
                if isinstance(item, syntax.Constant):
                    self.constants[item.name] = item
                else:
                    self._defined[kind][item.name] = item

    def parameter_names(self, spec: Mapping[str, Any], measures: object) -> list[str]:
        """The constants, and the names that properties use and nothing defines."""
        parts = parts_of(self.declarations, Names(Scope(Files()), self.file))
        defined = {v.name for part in parts for v in part.variables}
        defined |= {*self._defined["formula"], *spec.get("formulas", ()), *spec.get("rewards", ())}
        names = list(self.constants)
        for name, measure in measures.items() if isinstance(measures, Mapping) else ():
            if isinstance(measure, Mapping) and isinstance(measure.get("property"), str):
                used = names_in_query(measure["property"], f"measures.{name}.property")
                names += [word for word in used if word not in defined]
        return list(dict.fromkeys(names))

    def define_constants(self, binding: Binding, scope: Scope) -> tuple[Names, Constants]:
        names = Names(scope, self.file, self._defined["formula"])
        for name in binding.defaults:
            if name in names.formulas:
                problem = f"'{name}' is a formula of the model"
                raise InputError(f"model.parameters.{name}", problem, "Make it a constant there.")
        return names, Constants(self.constants, binding, names)

    def build(self, spec: Mapping[str, Any], binding: Binding, scope: Scope) -> Model:
        names, constants = self.define_constants(binding, scope)
        parts = parts_of(self.declarations, names)
        variables = declare_variables(parts, names)
        for block in self._defined["init"].values():
            if any(v.initial is not None for part in parts for v in part.variables):
                problem = "variables have `init` values as well"
                raise InputError(place(self.file, block.line), problem, "Keep one of the two.")
            variables, requirement = with_initial_state(variables, block, names)
            constants.requirements.append(requirement)
        composed = compose(parts, variables)
        actions, events = zip(*composed, strict=True) if composed else ((), ())
        structures = self._rewards(names, actions)
        rewards = {name: reward for name, reward in structures if name}
        self._define_names(spec, names, variables, events, rewards)
        by_action = {
            a: [at for at, own in enumerate(actions) if own == a] for a in set(actions) if a
        }
        rewards |= read_rewards(spec, scope, by_action)
        for name in scope.names():
            scope.meaning(name, "model.prism")
        numbered = tuple(reward for _, reward in structures)
        requirements = tuple(constants.requirements)
        return Model(variables, events, rewards, scope, None, requirements, names, numbered)

    def _define_names(
        self,
        spec: Mapping[str, Any],
        names: Names,
        variables: Sequence[Variable],
        events: Sequence[Event],
        rewards: Mapping[str, Reward],
    ) -> None:
        """In an expression a variable or formula goes before a label, and that before a reward."""
        scope = names.scope
        for name, formula in self._defined["formula"].items():
            scope.define(
                name, names.term(node("name", value=name), place(self.file, formula.line)).value
            )
        at_start = [node("==", variable(at), v.initial) for at, v in enumerate(variables)]
        scope.labels["init"] = partial(reduce_left, "and", at_start)
        stuck = [node("not", node("and", event.guard, event.weight)) for event in events]
        scope.labels["deadlock"] = partial(reduce_left, "and", stuck, node("not", ZERO))
        for name, label in self._defined["label"].items():
            scope.labels[name] = partial(names.condition, label.value, place(self.file, label.line))
        define_formulas(spec, scope)
        for name in self._defined["label"]:
            meaning = scope.labels[name]()
            if name not in scope:
                scope.define(name, meaning)
        for name, reward in rewards.items():
            if name not in scope and not reward.impulses:
                scope.define(name, reward.rate)

    def _rewards(self, names: Names, actions: Sequence[str]) -> list[tuple[str, Reward]]:
        known = {c.action for part in parts_of(self.declarations, names) for c in part.commands}
        structures: list[tuple[str, Reward]] = []
        for structure in self.declarations:
            if not isinstance(structure, syntax.RewardStructure):
                continue
            if structure.name and structure.name in dict(structures):
                problem = f'two reward structures are called "{structure.name}"'
                raise InputError(place(self.file, structure.line), problem, "Rename one.")
            amounts: dict[str | None, list[Expr]] = {}
            for item in structure.items:
                key = place(self.file, item.line)
                if item.action and item.action not in known:
                    problem = f"there is no action [{item.action}]"
                    raise InputError(key, problem, suggest(item.action, sorted(known - {""})))
                amount = node(
                    "if", names.condition(item.guard, key), names.number(item.value, key), ZERO
                )
                amounts.setdefault(item.action, []).append(amount)
            sums = {action: reduce_left("+", terms) for action, terms in amounts.items()}
            impulses = {at: sums[action] for at, action in enumerate(actions) if action in sums}
            structures.append((structure.name, Reward(sums.get(None, ZERO), impulses)))
        return structures
