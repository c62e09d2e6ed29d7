"""How formulas and derivatives would be solved, from how their measures would."""

from collections.abc import Mapping
from dataclasses import replace

from sojourn.engine.front.formulas import with_inputs
from sojourn.engine.front.solvable import Solvable
from sojourn.engine.language.derived_form import FormulaMeasure
from sojourn.engine.process.outcome import Forecast

_SOLVES_PER_PARAMETER = 8


def derived_forecasts(problem: Solvable, plain: Mapping[str, Forecast]) -> dict[str, Forecast]:
    formulas = {n: m for n, m in problem.measures.items() if isinstance(m, FormulaMeasure)}
    found = dict(plain)
    for name in with_inputs(formulas, problem.measures):
        inputs = [found[each] for each in formulas[name].inputs] if name in formulas else []
        if name in formulas:
            failing = (each for each in inputs if not each.method)
            found[name] = next(failing, Forecast("formula", "errors are carried through", 0.0))
        if name in problem.derivatives and (own := found[name]).method:
            count = len(problem.derivatives[name].parameters)
            solves = 3 if own.method in ("linear", "modules") else _SOLVES_PER_PARAMETER * count
            seconds = solves * sum(each.seconds for each in (own, *inputs))
            more = f"then differentiated by {count:,} parameter{'s' * (count > 1)}"
            found[name] = replace(own, reason=f"{own.reason}; {more}".lstrip("; "), seconds=seconds)
    return {name: found[name] for name in problem.measures}
