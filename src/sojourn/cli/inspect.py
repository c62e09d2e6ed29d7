"""`sojourn inspect`: the states, transitions and classes of one point, or a sample path."""

import json
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import pandas as pd

from sojourn.analysis.wording import counted, label, point_label
from sojourn.cli.first_point import first_point, point_as_json
from sojourn.engine.base.errors import InputError
from sojourn.escaping import printable
from sojourn.exploration import Exploration
from sojourn.sweeps.execution.interrupts import hearing_interrupts

_ROWS_SHOWN, _CLASSES_SHOWN, _MEMBERS_SHOWN = 60, 10, 12


def execute(arguments: Namespace) -> int:
    with hearing_interrupts():
        plan, points, point = first_point(arguments)
        try:
            found = Exploration(plan.problem.at(points))
            if arguments.path is not None:
                tables = {"path": found.path(arguments.path, plan.experiment.seed)}
            else:
                tables = {
                    name: getattr(found, name) for name in ("states", "vanishing", "transitions")
                }
        except InputError as fault:
            raise plan.experiment.locate(fault) from None
        if arguments.json:
            print(json.dumps(_as_json(found, point, tables), allow_nan=False))
            return 0
        if point:
            print(f"At {point_label(point)}; overrides choose another point.\n")
        for line in _table(tables["path"], numbered=False) if "path" in tables else _text(found):
            print(printable(line))
    return 0


def _as_json(
    found: Exploration, point: dict[str, Any], tables: dict[str, pd.DataFrame]
) -> dict[str, Any]:
    document = {"point": point_as_json(point)}
    records = {
        name: table.astype(object).where(table.notna(), None).to_dict("records")
        for name, table in tables.items()
    }
    if "path" in tables:
        return document | records
    classes = [members.tolist() for members in found.closed_classes]
    more = {"initial": _initial(found), "closed_classes": classes, "class": found.process_class}
    return document | records | more


def _initial(found: Exploration) -> list[float]:
    try:
        return found.initial.tolist()
    except InputError:  # time may never start to pass, as the closed classes then show
        return []


def _text(found: Exploration) -> Iterator[str]:
    yield f"{found.process_class}, with {counted(len(found.states), 'state')}"
    yield from _table(found.states)
    if len(found.vanishing):
        yield from ("", f"{counted(len(found.vanishing), 'vanishing state')}, left at once")
        yield from _table(found.vanishing)
    starts = [f"{at} ({label(p)})" for at, p in enumerate(_initial(found)) if p]
    yield from ("", f"initial state (probability): {_some(starts)}")
    yield from ("", counted(len(found.transitions), "transition"))
    yield from _table(found.transitions.dropna(axis="columns", how="all"), numbered=False)
    classes, leaving = found.closed_classes, found.transitions["from"]
    yield from ("", "1 closed class" if len(classes) == 1 else f"{len(classes):,} closed classes")
    for members in classes[:_CLASSES_SHOWN]:
        if len(members) == len(found.states) + len(found.vanishing) > 1 and len(found.states):
            yield "  every state leads to every other"
            continue
        kind = "states" if (leaving == members[0]).any() else "absorbing state"
        kind = kind if members[0] < len(found.states) else "time stops in"
        yield f"  {kind} {_some(members.tolist())}: {found.route(members[0])}"
    if len(classes) > _CLASSES_SHOWN:
        yield "  ... --json gives them all"


def _some(items: list[Any]) -> str:
    more = f", ... ({len(items):,} in all)" if len(items) > _MEMBERS_SHOWN else ""
    return ", ".join(map(str, items[:_MEMBERS_SHOWN])) + more or "none"


def _table(table: pd.DataFrame, numbered: bool = True) -> Iterator[str]:
    head = table.head(_ROWS_SHOWN) if numbered or "from" in table else table
    rows = [["#", *table.columns]]
    rows += [["" if pd.isna(cell) else label(cell) for cell in row] for row in head.itertuples()]
    rows = [row if numbered else row[1:] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows if len(table) else ():
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
    if len(table) > len(head):
        yield f"  ... and {len(table) - len(head):,} more; --json gives them all"
