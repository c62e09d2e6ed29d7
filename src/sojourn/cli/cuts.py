"""`sojourn cuts`: the minimal cut sets of a condition, likeliest first."""

import json
from argparse import Namespace

from sojourn.analysis.wording import counted, label, point_label
from sojourn.cli.first_point import first_point, point_as_json
from sojourn.engine.base.errors import InputError
from sojourn.engine.front.cuts import cut_sets
from sojourn.escaping import printable
from sojourn.sweeps.execution.interrupts import hearing_interrupts

_MOST_LISTED = 1_000_000


def execute(arguments: Namespace) -> int:
    time = arguments.time
    if not 0 <= arguments.limit <= _MOST_LISTED:
        raise InputError("--limit", f"it is {arguments.limit}", f"Give 0 to {_MOST_LISTED:,}.")
    with hearing_interrupts():
        plan, points, point = first_point(arguments)
        try:
            batch = plan.problem.at(points)
            count, listed = cut_sets(batch, arguments.condition, time, arguments.limit)
        except InputError as fault:
            raise plan.experiment.locate(fault) from None
    if arguments.json:
        document = {"point": point_as_json(point), "time": time, "count": count}
        print(json.dumps(document | {"cuts": [each._asdict() for each in listed]}))
        return 0
    if point:
        print(f"At {point_label(point)}; overrides choose another point.\n")
    when = "in the long run" if time is None else f"at time {label(time)}"
    print(counted(count, "minimal cut set") + (f"; the likeliest {when}:" if listed else ""))
    for each in listed:
        events = ", ".join(each.events) or "(it holds with nothing down)"
        print(printable(f"  {each.probability:<12.6g} {events}"))
    if count > len(listed):
        print(f"  ... and {count - len(listed):,} more; --limit lists more")
    return 0
