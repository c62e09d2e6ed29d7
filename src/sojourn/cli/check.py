"""`sojourn check`: validate an experiment and say how it would be solved."""

import math
import textwrap
from argparse import Namespace

from sojourn.analysis.fit_summary import CAVEAT, agreement, fit_heading, fitted_arguments
from sojourn.analysis.wording import point_label
from sojourn.cli.hydra_flags import overrides_of, print_config
from sojourn.engine.distributions.fitting import Fit
from sojourn.engine.language.fits import fits_in
from sojourn.engine.process.outcome import Description
from sojourn.escaping import printable
from sojourn.sweeps.execution.interrupts import hearing_interrupts
from sojourn.sweeps.execution.preview import MOST_DRAWN, Preview, preview
from sojourn.sweeps.execution.probing import Probe
from sojourn.sweeps.execution.reporting import Reporter, duration
from sojourn.sweeps.experiment import load_experiment
from sojourn.sweeps.planning.plan import Plan, make_plan
from sojourn.sweeps.planning.room import size_text

_LONG_SECONDS = 3600
_WIDTH = 100


def execute(arguments: Namespace) -> int:
    if arguments.cfg:
        return print_config(arguments)
    with hearing_interrupts(), Reporter().faults.listening():
        experiment = load_experiment(arguments.experiment, overrides_of(arguments))
        plan = make_plan(experiment, MOST_DRAWN)
        found = preview(plan)
    _line("experiment", ": ".join(filter(None, (experiment.name, experiment.description))))
    _line("points", _points(plan, found))
    _line("store", f"{experiment.output}, about {size_text(found.store_bytes)}")
    _line("cluster", found.cluster)
    _show_fits(fits_in(experiment.resolved, experiment.files.texts))
    _show_probes(found.probes, arguments.why)
    if found.seconds >= _LONG_SECONDS:
        print()
        advice = "Use fewer points, a looser accuracy or a cluster; limits.seconds caps a point."
        _line("warning", f"this would take about {duration(found.seconds)} on one core. {advice}")
    return 0


def _line(label: str, text: str) -> None:
    lines = textwrap.wrap(
        printable(text), _WIDTH - 12, break_long_words=False, break_on_hyphens=False
    )
    print(f"{label:11} " + f"\n{'':12}".join(lines))


def _points(plan: Plan, found: Preview) -> str:
    sizes = {each.name: int(each.size * each.thinning) for each in plan.dimensions}
    total = math.prod(sizes.values())
    text = f"{total:,}"
    if sizes:
        text += f" ({' x '.join(f'{name} {size:,}' for name, size in sizes.items())})"
    about = "about " if total != plan.size else ""
    return text + (f", of which {about}{found.skipped:,} skipped" if found.skipped else "")


def _show_fits(fits: list[tuple[str, Fit]]) -> None:
    for file, fit in fits:
        print()
        _line("fit", fit_heading(file, fit))
        for name, text in fitted_arguments(fit):
            _line(name, text)
        _line("agreement", agreement(fit))
    if fits:
        _line("note", CAVEAT)


def _show_probes(probes: tuple[Probe, ...], why: bool) -> None:
    """Each point says only what the one before did not."""
    size, solution = None, None
    for probe in probes:
        found = probe.found
        if not isinstance(found, Description):
            _start_point(probe)
            _line("would fail", str(found))
            continue
        before = size, solution
        size = found.states, found.transitions
        solution = found.process_class, [each.method for each in found.forecasts.values()]
        if (size, solution) != before:
            _start_point(probe)
            _show_size(found)
        if solution != before[1]:
            _show_solution(found, why)


def _start_point(probe: Probe) -> None:
    print()
    if probe.point:
        _line("at", point_label(probe.point))


def _show_size(found: Description) -> None:
    if found.states is None:
        truncated = any(each.method == "truncation" for each in found.forecasts.values())
        why = (
            "those that matter are found in solving" if truncated else "every measure is simulated"
        )
        _line("states", f"not explored, because {why}")
    else:
        _line("states", f"{found.states:,}, with {found.transitions:,} transitions")


def _show_solution(found: Description, why: bool) -> None:
    if found.modules:
        _line("modules", found.modules)
    _line("class", ": ".join(filter(None, (found.process_class, found.class_reason))))
    for name, forecast in found.forecasts.items():
        method = f"by {forecast.method}" if forecast.method else "would fail"
        _line("measure", ": ".join(filter(None, (f"{name} {method}", forecast.reason))))
        more = "--why lists every method's objection." if forecast.details and not why else ""
        if forecast.remedy:
            _line("remedy", f"{forecast.remedy} {more}")
        for objection in forecast.details if why else ():
            _line("objection", objection)
