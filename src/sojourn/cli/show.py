"""`sojourn show`: axes, measures, progress, worst errors and failures."""

import json
from argparse import Namespace
from collections.abc import Iterator

from sojourn.analysis import summary_text
from sojourn.analysis.summary import Summary, summarize
from sojourn.analysis.wording import counted
from sojourn.escaping import printable
from sojourn.storage.store import Store

_CAUSES_LISTED = 10


def execute(arguments: Namespace) -> int:
    summary = summarize(Store.open(arguments.store))
    if arguments.json:
        print(json.dumps(summary.as_json(), indent=2, allow_nan=False))
    else:
        print(printable("\n".join(_lines(summary))))
    return 0


def _lines(summary: Summary) -> Iterator[str]:
    yield ": ".join(filter(None, [summary.name, summary.description.strip()]))
    yield summary_text.progress(summary)
    if summary.damaged_blocks:
        yield f"Damaged: {counted(summary.damaged_blocks, 'block')}, counted as pending."
    if summary.status["pending"]:
        yield f"Unless a run is still writing, `sojourn run {summary.location}` solves the rest."
    yield from (f"Warning: {values}" for values in summary.superseded)
    if summary.axes:
        yield "\naxes"
        width = max(len(axis.name) for axis in summary.axes)
        digits = max(len(f"{axis.size:,}") for axis in summary.axes)
        for axis in summary.axes:
            yield f"  {axis.name:{width}}  {axis.size:{digits},}  {summary_text.axis_values(axis)}"
    for measure in summary.measures:
        dimensions = f" [{', '.join(measure.dimensions)}]" if measure.dimensions else ""
        yield f"\n{measure.name}{dimensions}"
        for heading, text in summary_text.measure_facts(measure).items():
            yield f"  {heading:15} {text}"
    if costs := summary_text.cost_facts(summary.cost):
        yield "\ncost"
        width = max(15, *map(len, costs))
        yield from (f"  {heading:{width}} {text}" for heading, text in costs.items())
    if summary.failures:
        yield "\nfailures"
        for cause in summary.failures[:_CAUSES_LISTED]:
            yield f"  {summary_text.failure_heading(cause)}\n    {cause.message}"
        if others := len(summary.failures[_CAUSES_LISTED:]):
            yield f"  and {counted(others, 'other cause')}; --json lists all"
