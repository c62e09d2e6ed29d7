"""PRISM modules to variables and events: renaming, and synchronisation with multiplied rates."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.base.terms import Timing
from sojourn.engine.language.expression import ONE, ZERO, Expr, node, number, reduce_left, variable
from sojourn.engine.language.model import Branch, Event, Variable
from sojourn.engine.language.prism import syntax
from sojourn.engine.language.prism.names import Names, place
from sojourn.engine.language.prism.terms import Term
from sojourn.engine.language.scope import require_stateless

_MOST_EVENTS = 100_000
_UNBOUNDED = 2.0**51


@dataclass(frozen=True)
class Part:
    """A module as it is after renaming; the global variables form one with no name."""

    name: str
    variables: tuple[syntax.Declared, ...]
    commands: tuple[syntax.Command, ...]
    names: Names


@dataclass(frozen=True)
class _Move:
    """One outcome of one command."""

    guard: Expr
    rate: Expr
    updates: tuple[tuple[int, Expr], ...]
    line: int


def parts_of(declarations: Sequence[syntax.Declaration], names: Names) -> list[Part]:
    shared = tuple(d for d in declarations if isinstance(d, syntax.Declared))
    written = {d.name: d for d in declarations if isinstance(d, syntax.Module)}
    parts = {"": Part("", shared, (), names)}
    for module in declarations:
        if not isinstance(module, syntax.Module | syntax.Renaming):
            continue
        if module.name in parts:
            raise InputError(
                "model.prism", f"two modules are called '{module.name}'", "Rename one."
            )
        if isinstance(module, syntax.Module):
            parts[module.name] = Part(module.name, module.variables, module.commands, names)
            continue
        key, renamed = place(names.file, module.line), dict(module.pairs)
        if module.base not in written:
            problem = f"there is no module '{module.base}' with a body of its own"
            raise InputError(key, problem, suggest(module.base, written))
        if len(renamed) < len(module.pairs):
            raise InputError(key, "a name is renamed twice", "Keep one of the two.")
        base = written[module.base]
        variables = tuple(
            replace(v, name=renamed.get(v.name, v.name), line=module.line) for v in base.variables
        )
        commands = tuple(replace(c, action=renamed.get(c.action, c.action)) for c in base.commands)
        parts[module.name] = Part(module.name, variables, commands, names.renaming(renamed))
    return list(parts.values())


def declare_variables(parts: Sequence[Part], names: Names) -> tuple[Variable, ...]:
    owned = [(part, declared) for part in parts for declared in part.variables]
    if not owned:
        raise InputError("model.prism", "the model has no variable", "Declare one in a module.")
    sizes: dict[int, float] = {}

    def term(at: int) -> Term:
        return Term(variable(at), owned[at][1].type, sizes.get(at, 2 * _UNBOUNDED))

    for at, (_, declared) in enumerate(owned):
        if declared.name in names.typed or declared.name in names.formulas:
            raise InputError(
                place(names.file, declared.line),
                f"'{declared.name}' is already a constant, parameter, formula or variable",
                "Rename one of the two. A renamed module must rename all its variables.",
            )
        names.typed[declared.name] = partial(term, at)
        names.scope.define(declared.name, variable(at))
    variables = []
    for at, (part, declared) in enumerate(owned):
        key, boolean = place(names.file, declared.line), declared.type == "bool"
        low, high, initial = ZERO, ONE, ZERO
        if declared.bounds is not None:
            low, high = (part.names.number(bound, key) for bound in declared.bounds)
            sizes[at] = min(
                max(part.names.term(b, key).size for b in declared.bounds), 2 * _UNBOUNDED
            )
            initial = low
        elif not boolean:
            low, high = number(-_UNBOUNDED), number(_UNBOUNDED)
        if declared.initial is not None:
            initial = (part.names.condition if boolean else part.names.number)(
                declared.initial, key
            )
        low, high, initial = (require_stateless(expr, key) for expr in (low, high, initial))
        variables.append(
            Variable(declared.name, f"{key}, {declared.name}", low, high, initial, boolean)
        )
    return tuple(variables)


def compose(parts: Sequence[Part], variables: Sequence[Variable]) -> list[tuple[str, Event]]:
    """Each event with its action. An action needs one command of every module that knows it."""
    positions = {v.name: at for at, v in enumerate(variables)}
    file = parts[0].names.file
    events: list[tuple[str, Event]] = []
    by_action: dict[str, list[list[_Move]]] = {}
    for part in parts:
        writable = {v.name: positions[v.name] for v in (*parts[0].variables, *part.variables)}
        own: dict[str, list[_Move]] = {}
        for command in part.commands:
            own.setdefault(command.action, []).extend(_moves(command, part, writable, variables))
        events += [("", _event(part.name, [move], file)) for move in own.pop("", ())]
        for action, moves in own.items():
            by_action.setdefault(action, []).append(moves)
    for action, choices in by_action.items():
        if len(events) + math.prod(map(len, choices)) > _MOST_EVENTS:
            raise InputError(
                place(file, choices[0][0].line),
                f"synchronising on [{action}] gives more than {_MOST_EVENTS:,} combined commands",
                "Merge a module's commands for this action with `condition ? a : b`.",
            )
        events += [(action, _event(action, moves, file)) for moves in itertools.product(*choices)]
    return events


def _moves(
    command: syntax.Command, part: Part, writable: Mapping[str, int], variables: Sequence[Variable]
) -> list[_Move]:
    names = part.names
    key = place(names.file, command.line)
    guard, moves = names.condition(command.guard, key), []
    for rate, assignments in command.outcomes:
        updates = []
        for written, tree in assignments:
            name = names.renamed.get(written, written)
            if name not in writable:
                problem = f"module '{part.name}' has no variable '{name}' to update"
                raise InputError(key, problem, suggest(name, writable))
            read = names.condition if variables[writable[name]].boolean else names.number
            updates.append((writable[name], read(tree, key)))
        speed = ONE if rate is None else names.number(rate, key)
        moves.append(_Move(guard, speed, tuple(updates), command.line))
    return moves


def _event(name: str, moves: Sequence[_Move], file: str) -> Event:
    key = place(file, moves[0].line)
    updates = tuple(update for move in moves for update in move.updates)
    if len({changed for changed, _ in updates}) < len(updates):
        raise InputError(key, "one transition updates a variable twice", "Keep one update.")
    rates = [move.rate for move in moves if move.rate is not ONE]
    rate = reduce_left("*", rates, ONE)
    if len(rates) > 1:  # two negative rates must not pass as a positive one
        least = reduce_left("min", rates)
        rate = node("if", node("<", least, ZERO), least, rate)
    guard = reduce_left("and", [move.guard for move in moves])
    return Event(name, key, Timing.RATE, guard, rate, (Branch(ONE, updates),))
