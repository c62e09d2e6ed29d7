"""The table form of a model: transitions with rates, or with probabilities and delays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.base.terms import Timing
from sojourn.engine.language.enumeration import Enumeration, Label, as_label
from sojourn.engine.language.event_form import define_formulas, read_rewards
from sojourn.engine.language.expression import ONE, ZERO, Expr, node, number, variable
from sojourn.engine.language.model import Branch, Event, Model, Reward, Variable, chance
from sojourn.engine.language.never import is_never
from sojourn.engine.language.parameters import require_name
from sojourn.engine.language.rows import STATE, Rows
from sojourn.engine.language.scope import Scope, require_stateless
from sojourn.engine.language.selection import numbers_selector, selector
from sojourn.engine.language.table_checks import warn_of_stray_states
from sojourn.engine.language.table_rows import Row, read_states, read_transitions

_KEY = "model.transitions"
_CHOSEN = variable(1)
"""One more than the place of the row that was drawn, or 0 before the draw."""


@dataclass(frozen=True)
class _Transition:
    source: int
    target: int
    weight: Expr
    law: Expr | None
    row: Row


def read_tables(spec: Mapping[str, Any], scope: Scope) -> Model:
    transition_rows = read_transitions(spec["transitions"], scope.files)
    state_rows = read_states(spec["states"], scope.files) if "states" in spec else []
    states = _enumeration(state_rows, transition_rows)
    require_name("state", "model", scope)
    scope.words.update(states.labels)
    scope.define("state", node("member", STATE, value=states))
    define_formulas(spec, scope)
    cells = _Cells(scope, state_rows)
    columns = dict.fromkeys(name for row in state_rows for name in row.cells)
    earning = [name for name in columns if name not in ("name", "initial", "delay")]
    for name in earning:
        if name not in scope:
            scope.define(name, partial(cells.of_states, name))
    transitions = [cells.transition(row, states) for row in transition_rows]
    events, draws_first = _events(transitions, len(states.labels))
    variables = [
        Variable("state", "model.states", ZERO, number(len(states.labels) - 1), ZERO, values=states)
    ]
    if draws_first:
        variables.append(Variable("row", _KEY, ZERO, number(draws_first), ZERO, hidden=True))
    rewards = {name: Reward(cells.of_states(name)) for name in earning}
    for name, reward in read_rewards(spec, scope, {}).items():
        if name in rewards:
            raise InputError(f"model.rewards.{name}", "it is also a column", "Rename one of them.")
        rewards[name] = reward
    warn_of_stray_states(states.labels, state_rows, transition_rows)
    started = any(row.cells.get("initial") is not None for row in state_rows)
    initial = chance(cells.of_states("initial")) if started else None
    return Model(tuple(variables), tuple(events), rewards, scope, initial)


def _enumeration(state_rows: Sequence[Row], transition_rows: Sequence[Row]) -> Enumeration:
    labels: dict[Label, None] = {}
    for row in state_rows:
        if (label := as_label(row.cells["name"])) in labels:
            raise row.fault("name", f"the state '{label}' is listed twice", "Keep one row.")
        labels[label] = None
    for row in transition_rows:
        for column in ("from", "to"):
            if (label := as_label(row.cells[column])) not in labels and state_rows:
                remedy = f"Add it to `states`. {suggest(label, map(str, labels))}"
                raise row.fault(column, f"the state '{label}' is not listed", remedy)
            labels[label] = None
    if not labels:
        raise InputError(_KEY, "the table has no rows", "Add a row with from, to and rate.")
    return Enumeration("state", labels)


class _Cells:
    def __init__(self, scope: Scope, state_rows: Sequence[Row]) -> None:
        self.scope, self.state_rows = scope, state_rows
        self._read: dict[tuple[object, bool], Expr] = {}
        self._columns: dict[str, Expr] = {}

    def read(self, row: Row, column: str) -> Expr:
        source, is_law = row.cells[column], column == "delay"
        if (source, is_law) not in self._read:
            reader: Callable[[object, str], Expr] = self.scope.law if is_law else self.scope.number
            key = row.key(column)
            try:
                expr = reader(source, key)
                self._read[source, is_law] = require_stateless(expr, key) if is_law else expr
            except InputError as fault:
                raise (fault.in_file(row.file) if fault.key == key else fault) from None
        return self._read[source, is_law]

    def of_states(self, column: str) -> Expr:
        if column not in self._columns:
            cells = {
                at: ZERO if row.cells.get(column) is None else self.read(row, column)
                for at, row in enumerate(self.state_rows)
            }
            self._columns[column] = selector(cells, len(cells))(STATE)
        return self._columns[column]

    def transition(self, row: Row, states: Enumeration) -> _Transition:
        source, target = (states.positions[as_label(row.cells[end])] for end in ("from", "to"))
        given = [
            name for name in ("rate", "probability", "delay") if row.cells.get(name) is not None
        ]
        if given not in (["rate"], ["probability"], ["probability", "delay"]):
            raise row.fault(
                "",
                f"the row has {' and '.join(given) or 'no rate'}",
                "Give a rate, or a probability and (here or on the state) a delay.",
            )
        weight = self.read(row, given[0])
        if weight.op == "number" and weight.value < 0:
            raise row.fault(given[0], f"the {given[0]} is negative", "Correct it.")
        state_row = self.state_rows[source] if self.state_rows else None
        if state_row is not None and state_row.cells.get("delay") is None:
            state_row = None
        if given == ["rate"]:
            if state_row is not None:
                raise row.fault("rate", "its state has a delay", "Give a probability instead.")
            return _Transition(source, target, weight, None, row)
        holder = row if "delay" in given else state_row
        if holder is None:
            raise row.fault(
                "delay",
                f"the row from '{states.labels[source]}' has a probability but no delay",
                "Give a delay in this row, or for its state in `states`.",
            )
        return _Transition(source, target, chance(weight), self.read(holder, "delay"), row)


def _is_exponential(law: Expr | None) -> bool:
    return law is not None and law.op == "law" and law.value == "exponential"


def _events(transitions: Sequence[_Transition], states: int) -> tuple[list[Event], int]:
    """The events, and the most rows of a state that must draw its target before its delay."""
    by_source: dict[int, list[_Transition]] = {}
    for transition in sorted(transitions, key=lambda t: t.source):
        by_source.setdefault(transition.source, []).append(transition)
    rated: list[_Transition] = []
    exponential: list[_Transition] = []
    general: list[_Transition] = []
    drawn: list[_Transition] = []
    for own in by_source.values():
        laws = {transition.law for transition in own}
        if None in laws and len(laws) > 1:
            raise own[-1].row.fault(
                "", "its state has rows with rates and rows with probabilities", "Use one sort."
            )
        law = own[0].law
        if law is not None and len(laws) == 1 and is_never(law):
            continue
        sort = exponential if _is_exponential(law) else general
        (rated if law is None else drawn if len(laws) > 1 else sort).extend(own)

    def rows_of(chosen: Sequence[_Transition]) -> tuple[Rows, Callable[[Expr], Expr]]:
        sources, targets = np.array([(t.source, t.target) for t in chosen], int).reshape(-1, 2).T
        weights = selector({at: t.weight for at, t in enumerate(chosen)}, len(chosen))
        return Rows(sources, targets, states), weights

    rows, weights = rows_of(rated)
    events = rows.rate_events(weights, _KEY)
    for chosen in (exponential, general):
        if chosen:
            rows, weights = rows_of(chosen)
            branches = tuple(
                Branch(rows.chance(place, weights), (rows.move(number(place)),))
                for place in range(rows.widest)
            )
            laws_by_state = {t.source: t.law for t in chosen if t.law is not None}
            events.append(_wait(rows.has(0), selector(laws_by_state, states)(STATE), branches))
    rows, weights = rows_of(drawn)
    if drawn:
        events += _draw_then_wait(drawn, rows, weights)
    return events, rows.widest


def _wait(guard: Expr, law: Expr, branches: tuple[Branch, ...]) -> Event:
    # No clock of a table outlives its state, so an exponential delay is a rate.
    if _is_exponential(law):
        return Event("transition", _KEY, Timing.RATE, guard, law.args[0], branches)
    return Event("transition", _KEY, Timing.DELAY, guard, ONE, branches, law)


def _draw_then_wait(
    drawn: Sequence[_Transition], rows: Rows, probability: Callable[[Expr], Expr]
) -> list[Event]:
    choices = tuple(
        Branch(rows.chance(place, probability), ((1, number(place + 1)),))
        for place in range(rows.widest)
    )
    undecided = node("and", node("not", _CHOSEN), rows.has(0))
    events = [Event("choice of target", _KEY, Timing.IMMEDIATE, undecided, ONE, choices)]
    place = node("-", _CHOSEN, ONE)
    for exponential in (True, False):
        laws = {
            at: t.law
            for at, t in enumerate(drawn)
            if t.law and _is_exponential(t.law) == exponential and not is_never(t.law)
        }
        if laws:
            applies = numbers_selector(dict.fromkeys(laws, 1.0), len(drawn))(rows.row(place))
            law = selector(laws, len(drawn))(rows.row(place))
            leave = (Branch(ONE, (rows.move(place), (1, ZERO))),)
            events.append(_wait(node("and", _CHOSEN, applies), law, leave))
    return events
