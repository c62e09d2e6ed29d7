"""Which cells are parameters, and which parameters decide how a model is built."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.components.cells import LAW_CELLS
from sojourn.engine.language.components.parts import Part, every_part
from sojourn.engine.language.expression import walk
from sojourn.engine.language.parser import parse


def cell_names(parts: Iterable[Part]) -> list[str]:
    """All that can be set, those of the empty cells too."""
    return [f"{part.path}.{key}" for part in every_part(parts) for key in part.cell_keys]


def cell_text(parts: Iterable[Part], name: str) -> object:
    """A cell such as pump.mttf as it is written; None if it is empty, or there is none."""
    path, _, key = name.rpartition(".")
    cells = next((part.row.cells for part in every_part(parts) if part.path == path), {})
    return cells.get(key)


def filled_cells(parts: Iterable[Part]) -> dict[str, object]:
    """Each cell that is not empty, as it is written."""
    return {
        f"{part.path}.{key}": part.row.cells[key]
        for part in every_part(parts)
        for key in part.cell_keys
        if part.row.cells.get(key) is not None
    }


def written_in(
    parts: list[Part],
    spec: Mapping[str, Any],
    defaults: Mapping[str, object],
    swept: Collection[str],
) -> frozenset[str]:
    """The swept parameters that may decide which variables there are. The rest stay open."""
    if not (parts and swept):
        return frozenset()
    given = {*defaults, *swept}
    definitions: dict[str, list[object]] = {name: [value] for name, value in defaults.items()}
    for name, source in [*spec.get("formulas", {}).items(), *_inner_definitions(parts)]:
        definitions.setdefault(name, []).append(source)
    waiting = list(_deciding(parts, spec.get("crews", {}), given, inside_custom=False))
    found = {name for name in swept if name.rpartition(".")[2] in LAW_CELLS and "." in name}
    while waiting:
        for name in names_in(waiting.pop()):
            if name not in found:
                found.add(name)
                waiting += definitions.get(name, ())
    return frozenset(found).intersection(swept)


def _inner_definitions(parts: list[Part]) -> Iterator[tuple[str, object]]:
    """Scopes are ignored: a name that is followed in vain costs only time."""
    for part in every_part(parts):
        for name, source in part.section("formulas").items():
            yield from ((name, source), (f"{part.path}.{name}", source))
        for key in part.cell_keys:
            if isinstance(source := part.row.cells.get(key), str):
                yield f"{part.path}.{key}", source
            if part.path != part.name:  # as its siblings write it
                yield f"{part.name}.{key}", f"{part.path}.{key}"


def _deciding(
    parts: list[Part], crews: Mapping[str, object], given: Collection[str], inside_custom: bool
) -> Iterator[object]:
    for part in parts:
        cells = part.row.cells
        laws = [k for k in LAW_CELLS if cells.get(k) is not None or f"{part.path}.{k}" in given]
        if part.custom or inside_custom or laws:
            yield f"{part.path}.count"
        if "life" in laws:
            yield from (f"{part.path}.active", f"{part.path}.dormancy")
        if "repair" in laws:
            yield crews.get(cells.get("crew", ""))
        for variable in part.section("state").values():
            yield from (variable.get(key) for key in ("min", "max", "initial"))
        yield from _deciding(part.children, crews, given, inside_custom=True)


def names_in(source: object) -> list[str]:
    try:
        return [expr.value for expr in walk([parse(source, "")]) if expr.op == "name"]
    except InputError:
        return []  # absent, or reported when the model is built
