"""Reading `derivative` and `elasticity`, and finding which parameters are continuous."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.components.cell_parameters import names_in
from sojourn.engine.language.expression import Expr, parameters_in, reads_state, walk
from sojourn.engine.language.forms import Form
from sojourn.engine.language.law_syntax import LAW_OPS
from sojourn.engine.language.measure_form import DERIVATIVE_KEYS
from sojourn.engine.language.model import Model
from sojourn.engine.language.scope import is_symbolic
from sojourn.engine.language.units import UNIT_NAMES

_COUNTING_CELLS = (".count", ".active", ".phases")
_CHOOSING_OPS = ("==", "<", "<=", "min", "max", "abs")
_WHOLE_OPS = ("+", "-", "neg", *_CHOOSING_OPS)
_STATE_KEYS = ("reward", "until", "avoid")
_NUDGES = (1 + 2**-10, 1 - 2**-10)


@dataclass(frozen=True)
class Derivative:
    key: str
    parameters: tuple[str, ...]
    groups: tuple[tuple[str, ...], ...]
    """Those that can be left open together, because none is defined from another."""
    listed: bool
    """The parameters are a dimension."""
    relative: bool
    """It is an elasticity."""


def read_derivative(
    spec: Mapping[str, Any], key: str, form: Form, typical: Model, point: Mapping[str, Any]
) -> Derivative | None:
    """`point` has each swept parameter, with a value for it or None."""
    given = [name for name in DERIVATIVE_KEYS if name in spec]
    if not given:
        return None
    if len(given) > 1:
        raise InputError(key, "it has both `derivative` and `elasticity`", "Make two measures.")
    source, key, known = spec[given[0]], f"{key}.{given[0]}", dict.fromkeys(form.parameter_names)
    values = {name: form.definitions.get(name) for name in known}
    values |= {name: value for name, value in point.items() if value is not None}
    everything = source == "all"
    if everything:
        names = [name for name in known if name in form.definitions or name in point]
    else:
        names = [source] if isinstance(source, str) else list(source)
        if not names or len(set(names)) < len(names):
            raise InputError(key, "a parameter is repeated, or none given", "List each once.")
    for name in names:
        if name not in known:
            raise InputError(key, f"'{name}' is not a parameter", suggest(name, known))
    numeric = [name for name in names if _is_number(name, values[name], typical)]
    groups = list(_groups([n for n in numeric if not n.endswith(_COUNTING_CELLS)], form, point))
    # A threshold that is asked for by name is told of its kink instead.
    read = [spec[each] for each in _STATE_KEYS if each in spec] if everything else None
    continuous = {n for group in groups for n in _continuous(group, form, point, values, read)}
    for name in (name for name in names if name not in continuous and not everything):
        if name not in form.definitions and name not in point:
            remedy = "Name a cell that the component has, or fill this one in."
            raise InputError(key, f"the cell '{name}' is empty", remedy)
        why = "sets a count, a range or a state's value" if name in numeric else "is no number"
        remedy = "Leave it out, and sweep it to compare its values."
        raise InputError(key, f"'{name}' {why}, so it is not continuous", remedy)
    if not continuous:
        raise InputError(key, "the model has no continuous parameter", "Add model.parameters.")
    kept = (tuple(name for name in group if name in continuous) for group in groups)
    return Derivative(
        key,
        tuple(name for name in names if name in continuous),
        tuple(filter(None, kept)),
        everything or not isinstance(source, str),
        given[0] == "elasticity",
    )


def _is_number(name: str, value: object, typical: Model) -> bool:
    if isinstance(value, int | float):
        return not isinstance(value, bool) and abs(value) < float("inf")
    try:
        meaning = typical.scope.meaning(name, name) if name in typical.scope else None
    except InputError:
        return False
    if meaning is None or meaning.op in LAW_OPS or is_symbolic(meaning):
        return False
    return all(e.op != "time" for e in walk([meaning])) and meaning.value != float("inf")


def _groups(names: list[str], form: Form, swept: Collection[str]) -> Iterator[list[str]]:
    """Opening a parameter cuts it off from those that it is defined from, so it goes alone."""

    def is_derived(name: str) -> bool:
        written = form.definitions.get(name)
        named = isinstance(written, str) and set(names_in(written)) - {*UNIT_NAMES, "pi"}
        return name not in swept and (written is None or bool(named))

    if free := [name for name in names if not is_derived(name)]:
        yield free
    yield from ([name] for name in names if is_derived(name))


def _continuous(
    names: list[str],
    form: Form,
    point: Mapping[str, Any],
    values: Mapping[str, Any],
    read: list[object] | None,
) -> list[str]:
    """Given what the measure has `read` of the state, whole thresholds are counts too."""
    opened = {*point, *names}
    written_in = form.written_in(opened)
    chosen = {
        name: value
        for name, value in point.items()
        if value is not None and (name in written_in or isinstance(value, str))
    }
    model = form.build(opened - written_in, chosen)
    roots = [expr for v in model.variables for expr in (v.low, v.high, v.initial)]
    roots += [e for event in model.events for b in event.branches for _, e in b.updates]
    roots += [component.count for component in model.components]
    laws = walk(event.law for event in model.events if event.law is not None)
    roots += [law.args[0] for law in laws if law.op == "law" and law.value == "erlang"]
    crews = (name for size in form.spec.get("crews", {}).values() for name in names_in(size))
    roots += [model.scope.meaning(name, name) for name in crews if name in model.scope]
    counting = parameters_in(roots)
    if read is not None:
        defaults = {name: form.fixed_value(name, ()) for name in opened - written_in}
        counting |= _thresholds(model, read, {n for n in defaults if _is_whole(defaults[n])})

    def can_move(name: str) -> bool:
        """For one that is written into the model, only a trial tells."""
        value = values[name] if isinstance(values[name], int | float) else None
        value = form.fixed_value(name, ()) if value is None else value
        for factor in _NUDGES if isinstance(value, int | float) else ():
            try:
                nudged = {**chosen, name: value * factor or 2**-10}  # type: ignore[operator]
                return form.build(opened - written_in, nudged).variables == model.variables
            except InputError:
                continue
        return False

    return [n for n in names if (can_move(n) if n in written_in else n not in counting)]


def _is_whole(value: object) -> bool:
    return isinstance(value, int | float) and value % 1 == 0


def _thresholds(model: Model, read: list[object], whole: Collection[str]) -> frozenset[str]:
    """Whole parameters that a count in the state is held against, as in `working >= k`."""
    roots = [expr for event in model.events for expr in (event.guard, *event.branch_weights)]
    roots += [expr for reward in model.rewards.values() for expr in reward.expressions()]
    for name in model.scope.names():
        with suppress(InputError):
            roots.append(model.scope.meaning(name, name))
    for source in read:
        with suppress(InputError):
            roots.append(model.scope.number(source, ""))
    terms: dict[Expr, frozenset[str]] = {}  # of each whole expression, the parameters among them
    found: frozenset[str] = frozenset()
    for expr in walk(roots):
        if expr.op == "parameter" and expr.value in whole:
            terms[expr] = frozenset([expr.value])
        elif expr.op in ("variable", "not") or (expr.op == "number" and _is_whole(expr.value)):
            terms[expr] = frozenset()
        elif expr.op in _WHOLE_OPS and all(arg in terms for arg in expr.args):
            terms[expr] = frozenset().union(*(terms[arg] for arg in expr.args))
            if expr.op in _CHOOSING_OPS and terms[expr] and reads_state(expr):
                found |= terms[expr]
    return found
