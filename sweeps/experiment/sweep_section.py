"""The `sweep` section as written: one part for each dimension, with nothing expanded yet."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sojourn.engine.base.errors import InputError
from sojourn.sweeps.experiment.tree import Tree


@dataclass(frozen=True)
class Listed:
    """A grid axis, or parameters zipped along a named dimension."""

    kind: str
    name: str
    values: Mapping[str, Any]

    def key(self, parameter: str) -> str:
        group = "sweep.grid" if self.kind == "grid" else f"sweep.zip.{self.name}"
        return f"{group}.{parameter}"


@dataclass(frozen=True)
class Sampled:
    method: str
    size: int
    over: Mapping[str, Any]

    @property
    def points(self) -> int:
        return self.size * (len(self.over) + 2 if self.method == "saltelli" else 1)


@dataclass(frozen=True)
class Tabled:
    file: str
    ignore: tuple[str, ...]
    label: str | None = None


@dataclass(frozen=True)
class Varied:
    values: Mapping[str, Any]


Part = Listed | Sampled | Tabled | Varied


@dataclass(frozen=True)
class Sweep:
    parts: tuple[Part, ...] = ()
    """In the order of the file."""
    where: str | None = None


def read_sweep(sweep: Tree, has_families: bool = False) -> Sweep:
    """From a mapping of the right shape."""
    parts: list[Part] = []
    for kind, body in sweep.items():
        if kind == "grid":
            axes = {k: values for k, values in body.items() if not (has_families and k == "model")}
            parts += [Listed(kind, name, {name: values}) for name, values in axes.items()]
        elif kind == "zip":
            parts += [Listed(kind, name, values) for name, values in body.items()]
        elif kind == "sample":
            size = whole_number(body["size"], "sweep.sample.size", least=1)
            parts.append(Sampled(body.get("method", "sobol"), size, body["over"]))
        elif kind == "table":
            table: Tree = {"file": body} if isinstance(body, str) else body
            parts.append(Tabled(table["file"], tuple(table.get("ignore", ())), table.get("label")))
        elif kind == "vary" and body:
            parts.append(Varied(body))
    where = sweep.get("where")
    if isinstance(where, bool):
        where = str(where).lower()
    return Sweep(tuple(parts), None if where is None else str(where))


def whole_number(value: float, key: str, least: int) -> int:
    if isinstance(value, str) or not value >= least or value % 1 != 0:
        raise InputError(key, f"found {value}", f"Write a whole number, {least} or more.")
    return int(value)
