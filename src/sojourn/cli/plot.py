"""`sojourn plot`: one picture of a measure."""

from argparse import Namespace
from pathlib import Path

from sojourn.analysis.output import beside_store, format_of
from sojourn.analysis.plotting.figure import FORMATS, Request, draw
from sojourn.analysis.roles import measure_names
from sojourn.analysis.selection import split_values
from sojourn.engine.base.errors import InputError
from sojourn.escaping import printable
from sojourn.storage.reading import open_store


def execute(arguments: Namespace) -> int:
    if arguments.output:
        format_of(Path(arguments.output), FORMATS)
    request = _request(arguments)
    dataset = open_store(arguments.store)
    picture = draw(dataset, request)
    ending = f"-{picture.measures[0]}.png" if len(picture.measures) == 1 else ".png"
    path = Path(arguments.output or beside_store(arguments.store, ending))
    picture.save(path)
    lines = [f"wrote {path}"]
    if picture.omissions:
        lines.append(f"shown: {'; '.join(picture.omissions)} (NAME=VALUE,... chooses others)")
    others = [name for name in measure_names(dataset) if name not in picture.measures]
    if others and request.measure is None:
        lines.append(f"other measures: {', '.join(others)}")
    print(printable("\n".join(lines)))
    return 0


def _request(arguments: Namespace) -> Request:
    measures = [word for word in arguments.choices if "=" not in word]
    if len(measures) > 1:
        remedy = "Name one measure, and select with NAME=VALUE; choose the file with -o."
        raise InputError("", f"found both '{measures[0]}' and '{measures[1]}'", remedy)
    selections: dict[str, list[str]] = {}
    for name, sign, values in (word.partition("=") for word in arguments.choices):
        if sign:
            selections.setdefault(name, []).extend(split_values(values))
    measure = measures[0] if measures else None
    return Request(measure, selections, arguments.x, arguments.y, arguments.color, arguments.scale)
