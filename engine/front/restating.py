"""The measures of a problem that serves one formula or derivative more accurately."""

from collections.abc import Mapping
from typing import Any

from sojourn.engine.base.terms import Accuracy
from sojourn.engine.front.formulas import with_inputs
from sojourn.engine.language.derived_form import FormulaMeasure
from sojourn.engine.language.measure import Measure
from sojourn.engine.language.measure_form import DERIVATIVE_KEYS
from sojourn.engine.strategies.refining import tightened

_Written = Mapping[str, Mapping[str, Any]]


def restated(
    written: _Written,
    measures: Mapping[str, Measure | FormulaMeasure],
    name: str,
    level: int,
    undifferentiated: bool,
) -> _Written:
    formulas = {n: each for n, each in measures.items() if isinstance(each, FormulaMeasure)}
    asked = measures[name].accuracy
    if "elasticity" in written[name]:  # it is relative, however small the value
        asked = Accuracy(asked.rtol, 0.0)
    # A PRISM property stays, because it may be all that declares a parameter.
    found = {other: _plain(spec) for other, spec in written.items() if "property" in spec}
    for each in with_inputs(formulas, [name]):
        own = measures[each].accuracy
        least = Accuracy(min(own.rtol, asked.rtol), min(own.atol, asked.atol))
        spec = _plain(written[each]) if each == name and undifferentiated else written[each]
        found[each] = {**spec, "accuracy": vars(tightened(least, level, 1))}
    return found


def _plain(spec: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in spec.items() if key not in DERIVATIVE_KEYS}
