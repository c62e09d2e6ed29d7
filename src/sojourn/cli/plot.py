"""`sojourn plot`: one picture of some measures."""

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
    if arguments.path is not None:
        return _plot_path(arguments, request)
    dataset = open_store(arguments.store)
    picture = draw(dataset, request)
    named = picture.measures if request.measure or len(picture.measures) == 1 else []
    ending = "".join(f"-{word}" for word in [*named, *["ranked"] * request.rank]) + ".png"
    path = Path(arguments.output or beside_store(arguments.store, ending))
    picture.save(path)
    lines = [f"wrote {path}"]
    if picture.omissions:
        lines.append(f"shown: {'; '.join(picture.omissions)} (NAME=VALUE,... chooses others)")
    others = [name for name in measure_names(dataset) if name not in picture.measures]
    if others and not request.measure:
        lines.append(f"other measures: {', '.join(others)}")
    print(printable("\n".join(lines)))
    return 0


def _plot_path(arguments: Namespace, request: Request) -> int:
    from sojourn.cli.path_picture import path_picture  # loads the engine

    if arguments.choices or request.lays_axes or request.rank:
        remedy = "Leave out the rest; sojourn.explore(...).plot_path(TIME) takes any point."
        raise InputError("path", "it is drawn alone, at the first point that is solved", remedy)
    path = Path(arguments.output or beside_store(arguments.store, "-path.png"))
    path_picture(arguments.store, arguments.path).save(path)
    print(printable(f"wrote {path}"))
    return 0


def _request(arguments: Namespace) -> Request:
    measures = [word for word in arguments.choices if "=" not in word]
    for word in measures[1:]:
        if word.lower().endswith(FORMATS):
            raise InputError("", f"'{word}' is not a measure", "Choose the file with -o.")
    selections: dict[str, list[str]] = {}
    for name, sign, values in (word.partition("=") for word in arguments.choices):
        if sign:
            selections.setdefault(name, []).extend(split_values(values))
    layout = (arguments.x, arguments.y, arguments.color, arguments.scale)
    return Request(measures, selections, *layout, rank=arguments.rank)
