"""The `case` dimension: the defaults, and then one parameter changed at a time."""

from collections.abc import Sequence
from typing import Any

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.forms import Form
from sojourn.engine.language.scope import Scope
from sojourn.engine.language.values import count_values
from sojourn.storage.matching import as_text
from sojourn.sweeps.experiment.sweep_section import Varied
from sojourn.sweeps.planning.dimension import Dimension, row_labels, typed_column, written_column


def varied_size(part: Varied, units: Scope) -> int:
    counts = (count_values(v, f"sweep.vary.{name}", units) for name, v in part.values.items())
    return 1 + sum(count or 1 for count in counts)


def varied_dimension(part: Varied, families: Sequence[Form], units: Scope) -> Dimension:
    changes: list[tuple[str, Any]] = []
    for name, written in part.values.items():
        if written == []:
            raise InputError(f"sweep.vary.{name}", "the list is empty", "Give at least one value.")
        column = written_column(written, f"sweep.vary.{name}", units)
        changes += [(name, value) for value in column.tolist()]
    columns = {}
    for name in part.values:
        # A default that is an expression stays one, so it follows the parameters that it names.
        default = _default(name, families)
        values = [default, *(value if changed == name else default for changed, value in changes)]
        columns[name] = typed_column(values, f"sweep.vary.{name}")
    labels = ["default", *(f"{name}={as_text(v).removesuffix('.0')}" for name, v in changes)]
    return Dimension("case", "vary", columns, row_labels(labels, "sweep.vary"))


def _default(name: str, families: Sequence[Form]) -> Any:
    key, swept = f"sweep.vary.{name}", {n for form in families for n in form.defaults}
    found = [f.fixed_value(name, swept) for f in families if name in f.parameter_names]
    if not found:
        known = [other for each in families for other in each.parameter_names]
        raise InputError(key, f"'{name}' is not a parameter", suggest(name, known))
    if found[0] is None or any(each != found[0] for each in found):
        remedy = f"Give it one under model.parameters.{name}."
        raise InputError(key, f"'{name}' has no one default to vary from", remedy)
    return found[0]
