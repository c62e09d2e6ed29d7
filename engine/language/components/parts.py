"""The components as the user declared them, in a mapping or a table."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.components.shapes import CELL_FIELDS, CUSTOM_KEYS, STANDARD_FIELDS
from sojourn.engine.language.files import Files
from sojourn.engine.language.parser import is_name
from sojourn.engine.language.table_rows import Row, read_rows, refuse_unknown_columns


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    path: str
    """Its name after those of the components around it, as in site.disk."""
    row: Row
    custom: bool
    children: list["Part"] = field(default_factory=list)

    @property
    def cell_keys(self) -> Iterable[str]:
        return ("count",) if self.custom else CELL_FIELDS

    def section(self, key: str) -> Mapping[str, Any]:
        return self.row.cells.get(key) or {}


def read_parts(source: Any, key: str, files: Files, prefix: str = "") -> list[Part]:
    """`source` has passed the shape of `components`."""
    if isinstance(source, Mapping):
        rows = [
            Row(
                {c: cell for c, cell in cells.items() if cell != ""} | {"name": name},
                f"{key}.{name}",
            )
            for name, cells in source.items()
        ]
    else:
        known = ("name", *STANDARD_FIELDS)
        rows = read_rows(source, key, files, known, ("name",), "component", verbatim=("crew",))
        if isinstance(source, str):
            refuse_unknown_columns(rows, known)
    if not rows:
        place = ("", source) if isinstance(source, str) else (key, "")
        raise InputError(place[0], "there are no components", "Add one.", place[1])
    parts: dict[str, Part] = {}
    for row in rows:
        name = row.cells["name"]
        column = "" if isinstance(source, Mapping) else "name"
        if not is_name(name):
            remedy = "Use letters, digits and _, and begin with a letter, as in pump_1a."
            raise row.fault(column, f"'{name:.60}' cannot be a name", remedy)
        if name in parts:
            remedy = "Rename one of them, or keep one row and give it a `count`."
            raise row.fault(column, f"'{name}' is also at {parts[name].row.place}", remedy)
        parts[name] = _part(name, prefix + name, row, files)
    return list(parts.values())


def _part(name: str, path: str, row: Row, files: Files) -> Part:
    own = [key for key in CUSTOM_KEYS if key in row.cells]
    for key in STANDARD_FIELDS if own else ():
        if key != "count" and row.cells.get(key) is not None:
            remedy = "Move it to a standard component under this one's `components`."
            raise row.fault(key, f"a component with its own `{own[0]}` has no `{key}`", remedy)
    if "components" not in own:
        return Part(name, path, row, bool(own))
    children = read_parts(row.cells["components"], row.key("components"), files, f"{path}.")
    return Part(name, path, row, True, children)


def every_part(parts: Iterable[Part]) -> Iterator[Part]:
    """In the order of their definition."""
    for part in parts:
        yield part
        yield from every_part(part.children)


def check_crews(parts: Iterable[Part], crews: Iterable[str]) -> None:
    for part in every_part(parts):
        crew = part.row.cells.get("crew")
        if crew is not None and crew not in crews:
            remedy = suggest(crew, crews) if crews else f"Add crews: {{{crew}: 1}} to the model."
            raise part.row.fault("crew", f"there is no crew '{crew:.60}'", remedy)
