"""The parts of a summary in words, for the terminal and the report alike."""

from sojourn.analysis.captions import describe
from sojourn.analysis.summary import AxisSummary, Cell, Coordinate, MeasureSummary, Summary
from sojourn.analysis.summary_cost import Cost, Costs
from sojourn.analysis.wording import counted, label, point_label, rounded_up, with_error
from sojourn.engine.protocol.labels import ERROR_KINDS
from sojourn.storage.census import Cause


def progress(summary: Summary) -> str:
    counts = ", ".join(f"{count:,} {name}" for name, count in summary.status.items() if count)
    return f"{counted(summary.points, 'point')}: {counts}"


def axis_values(axis: AxisSummary) -> str:
    if [each.name for each in axis.coordinates] == [axis.name]:
        return _values(axis.coordinates[0], axis.size)
    return "; ".join(f"{each.name}: {_values(each, axis.size)}" for each in axis.coordinates)


def measure_facts(measure: MeasureSummary) -> dict[str, str]:
    """Heading to text, for all that there is to say."""
    worst, relative = measure.worst_error, measure.worst_relative_error
    methods = (f"{name} ({ERROR_KINDS[name]})" for name in measure.methods)
    trouble = {"inexact": measure.inexact_points, "failed": measure.failed_points}
    trouble["on the boundary of the range"] = measure.boundary_points
    facts = {
        "what": ": ".join(
            filter(None, [measure.definition.get("label"), describe(measure.definition)])
        ),
        "kept": "from an earlier run" * measure.left_out
        + ", on an earlier model" * measure.of_earlier_model,
        "values": _range(measure),
        "unit": str(measure.definition.get("unit", "")),
        "method": ", ".join(methods),
        "worst error": f"{rounded_up(worst.error)}{_place(worst)}" if worst and worst.at else "",
        "worst relative": (
            f"{rounded_up(relative.error / abs(relative.value))}{_place(relative)}"
            if relative and relative.at
            else ""
        ),
        "points": ", ".join(f"{count:,} {name}" for name, count in trouble.items() if count),
    }
    return {heading: text for heading, text in facts.items() if text}


def cost_facts(costs: Costs) -> dict[str, str]:
    """Empty for a store whose points were not timed."""
    each = {
        "all": costs.total,
        **dict(sorted(costs.by_setting.items(), key=lambda c: c[0].partition("=")[0])),
    }
    return {heading: _cost(cost) for heading, cost in each.items() if cost.points}


def _cost(cost: Cost) -> str:
    mean = cost.seconds / cost.points
    text = f"{cost.seconds:.3g} s; {mean:.2g} s a point, {cost.most_seconds:.2g} s at most"
    return text + (f"; up to {counted(cost.most_states, 'state')}" if cost.most_states else "")


def failure_heading(cause: Cause) -> str:
    heading = f"{counted(cause.count, 'point')} ({', '.join(cause.measures)})"
    example = point_label(cause.examples[0]) if cause.examples else ""
    return f"{heading}, such as {example}" if example else heading


def _values(coordinate: Coordinate, size: int) -> str:
    return _listed(coordinate, size) + (f" [{coordinate.unit}]" if coordinate.unit else "")


def _listed(coordinate: Coordinate, size: int) -> str:
    listed = ", ".join(map(label, coordinate.values))
    if len(coordinate.values) == size:
        return listed
    if coordinate.least is None:
        return f"{listed}, ..."
    return f"{label(coordinate.least)} to {label(coordinate.greatest)}"


def _range(measure: MeasureSummary) -> str:
    only = measure.worst_error
    if only and not only.at:
        return with_error(only.value, only.error)
    parts = []
    if measure.least is not None:
        parts.append(" to ".join(dict.fromkeys(map(label, (measure.least, measure.greatest)))))
    if measure.infinite_values:
        parts.append(f"{measure.infinite_values:,} infinite")
    return ", and ".join(parts) or "none"


def _place(cell: Cell) -> str:
    return f" at {point_label(cell.at)}" if cell.error else ""
