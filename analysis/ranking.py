"""What matters most to a measure, by whichever evidence the sweep holds."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from sojourn.analysis import roles, sensitivity, sobol
from sojourn.analysis.plotting.dimension import Kind, dimensions_of
from sojourn.analysis.roles import CASE, SAMPLE
from sojourn.analysis.wording import briefly, label, listed, point_label, unit_of
from sojourn.engine.base.arrays import Floats

_MOST_CELLS = 200_000
_MOST_NAMED = 5
_SETTINGS = ("seed", "solver", "rtol", "atol")
_ELASTICITY = "elasticity: % change for 1% more"


@dataclass(frozen=True)
class Entry:
    name: str
    value: float
    error: float
    rank: int
    """One more than the number of entries that are surely greater in size."""
    ends: list[float]
    """Of its bars, which start at the ranking's origin."""
    text: str


@dataclass(frozen=True)
class Ranking:
    measure: str
    quantity: str
    where: str
    entries: list[Entry]
    """The greatest in size first."""
    unknown: list[str]
    origin: float = 0.0
    varies: bool = False
    """Whether another entry surely beats the first somewhere else in the sweep."""
    apart: tuple[str, ...] = ()
    """Swept dimensions that this kind of ranking cannot weigh, and that may matter more."""

    @property
    def verdict(self) -> str:
        first = [each.name for each in self.entries if each.rank == 1]
        if len(first) > _MOST_NAMED:
            first[_MOST_NAMED - 1 :] = [f"{len(first) - _MOST_NAMED + 1} others"]
        among = "Of those ranked, " if self.unknown else ""
        if all(abs(each.value) <= each.error for each in self.entries):
            parts = ["No effect can be told from 0."]
        elif len(first) > 1:
            parts = [f"{among}{listed(first)} matter most, and cannot be told apart."]
        else:
            parts = [f"{among}{first[0]} matters most."]
        ranks = [each.rank for each in self.entries if each.rank > 1]
        if len(set(ranks)) < len(ranks):
            parts.append("Those of equal rank cannot be told apart.")
        if self.unknown:
            parts.append(f"Not ranked, for want of a value: {listed(self.unknown)}.")
        if self.apart:
            parts.append(f"Not compared: {listed(list(self.apart))}.")
        if self.varies:
            parts.append("Elsewhere in the sweep another comes first.")
        return " ".join(parts)


def rank(dataset: xr.Dataset, measure: str) -> Ranking | None:
    """None if the sweep holds nothing to compare."""
    part = dataset[[measure, f"{measure}_error"]]
    written = roles.definition(dataset, measure)
    if own := roles.ranked_dim(dataset, measure):
        quantity = _ELASTICITY if "elasticity" in written else f"{written.get('kind')} importance"
        return _by_size(_window(part, measure, own), measure, measure, own, quantity)
    if {"derivative", "elasticity"} & set(written) or written.get("of") == "importance":
        return None
    found = _by_sweep(part, measure)
    if found is None:
        return None
    weighed = {*(each.name for each in found.entries), *found.unknown, *_SETTINGS}
    apart = [
        each.title
        for each in dimensions_of(part, measure)
        if each.role == "sweep" and each.size > 1 and weighed.isdisjoint(each.columns)
    ]
    return replace(found, apart=tuple(apart))


def _by_sweep(part: xr.Dataset, measure: str) -> Ranking | None:
    if roles.has_cases(part):
        return _by_swing(_window(part, measure, CASE), measure)
    if part.sizes.get(SAMPLE, 0) >= sobol.LEAST_SAMPLE and roles.sweep_section(part, SAMPLE):
        return _by_variance(part, measure)
    return _by_elasticity(_window(part, measure, ""), measure)


def _window(part: xr.Dataset, measure: str, whole: str) -> xr.Dataset:
    """In memory: all of a small measure, or the middle of a large one. Of moments, the first."""
    dimensions = [each for each in dimensions_of(part, measure) if each.name != whole]
    part = part.isel({each.name: [0] for each in dimensions if each.role == "order"})
    for each in sorted(dimensions, key=lambda each: -each.size):
        if part[measure].size > _MOST_CELLS and each.role != "order":
            part = part.isel({each.name: slice(max(each.home - 1, 0), each.home + 2)})
    return part.compute()


def _place(part: xr.Dataset, name: str, along: str) -> tuple[dict[str, int], str]:
    """The point nearest the middle among those with the most values, and its words."""
    others = [each for each in dimensions_of(part, name) if each.name != along]
    known = part[name].notnull().sum(along).to_numpy()
    offsets = np.ix_(*(np.abs(np.arange(each.size) - each.home) for each in others))
    distance = np.where(known == known.max(), sum(offsets), np.inf)
    at = [int(index) for index in np.unravel_index(distance.argmin(), known.shape)]
    settings = [each.setting(index) for each, index in zip(others, at, strict=True)]
    words = ", ".join(filter(None, [point_label(roles.selected(part)), *settings]))
    return {each.name: index for each, index in zip(others, at, strict=True)}, words


def _ranked(
    names: list[str], values: Floats, errors: Floats, ends: list[list[float]], texts: list[str]
) -> tuple[list[Entry], list[str]]:
    sizes = np.abs(values)
    entries = [
        Entry(
            names[at],
            float(values[at]),
            float(errors[at]),
            1 + int(_surely_above(sizes, errors, sizes[at], errors[at]).sum()),
            ends[at],
            texts[at],
        )
        for at in np.argsort(-sizes, kind="stable")
        if not np.isnan(sizes[at])
    ]
    entries.sort(key=lambda each: each.rank)
    return entries, [name for name, size in zip(names, sizes, strict=True) if np.isnan(size)]


def _surely_above(a: Floats, a_error: Floats, b: Floats, b_error: Floats) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return a - a_error > (b + b_error) * (1 + 1e-12)


def _by_size(
    part: xr.Dataset, measure: str, name: str, along: str, quantity: str, where: str = ""
) -> Ranking | None:
    at, words = _place(part, name, along)
    everywhere = [part[each].transpose(along, ...) for each in (name, f"{name}_error")]
    values, errors = (each.isel(at).to_numpy() for each in everywhere)
    names = [label(each) for each in part[along].to_numpy()]
    texts = [briefly(*pair) for pair in zip(values.tolist(), errors.tolist(), strict=True)]
    entries, unknown = _ranked(names, values, errors, [[v] for v in values.tolist()], texts)
    if not entries:
        return None
    sizes, spreads = (np.abs(each.to_numpy()) for each in everywhere)
    first = names.index(entries[0].name)
    varies = bool(_surely_above(sizes, spreads, sizes[first], spreads[first]).any())
    return Ranking(measure, quantity, where or words, entries, unknown, varies=varies)


def _by_elasticity(part: xr.Dataset, measure: str) -> Ranking | None:
    axes = [
        each.name
        for each in dimensions_of(part, measure)
        if each.role == "sweep" and each.kind is Kind.NUMBER and each.size > 1
        if list(each.columns) == [each.name] and each.name not in _SETTINGS
    ]
    if len(axes) < 2:
        return None
    found = sensitivity.elasticities(part, measure).sel(parameter=axes).compute()
    quantity = f"{_ELASTICITY}, between neighbours on the grid"
    return _by_size(found, measure, "elasticity", "parameter", quantity)


def _by_variance(part: xr.Dataset, measure: str) -> Ranking | None:
    others = [each for each in dimensions_of(part, measure) if each.name != SAMPLE]
    at = {each.name: 0 if each.role == "order" else each.home for each in others}
    where = ", ".join(each.setting(at[each.name]) for each in others)
    found = sensitivity.variance_indices(part.isel(at).compute(), measure).compute()
    name = "total" if "total" in found else "first_order"
    quantity = f"share of the variance: {name.replace('_', '-')} Sobol index"
    if found.sizes["parameter"] < 2:
        return None
    return _by_size(found, measure, name, "parameter", quantity, where)


def _by_swing(part: xr.Dataset, measure: str) -> Ranking | None:
    """A parameter's swing is the range of the measure over its cases and the default."""
    at, where = _place(part, measure, CASE)
    values, errors = (part[each].isel(at).to_numpy() for each in (measure, f"{measure}_error"))
    cases = [label(each) for each in part[CASE].to_numpy()]
    base, rows = cases.index("default"), dict[str, list[int]]()
    for row, case in enumerate(cases):
        if row != base:
            rows.setdefault(case.partition("=")[0], []).append(row)
    if not np.isfinite(values[base]):
        return None
    groups = list(rows.values())
    entries, unknown = _ranked(
        list(rows),
        np.array([np.ptp(values[[base, *group]]) for group in groups]),
        np.array([2 * errors[[base, *group]].max() for group in groups]),
        [values[group].tolist() for group in groups],
        [
            "; ".join(
                f"{briefly(values[row], errors[row])} at {cases[row].partition('=')[2]}"
                for row in dict.fromkeys(group[f(values[group])] for f in (np.argmin, np.argmax))
            )
            for group in groups
        ],
    )
    default = f"{briefly(values[base], errors[base])} {unit_of(part[measure].attrs)}".strip()
    quantity = f"swing about the default, {default}, one parameter at a time"
    found = Ranking(measure, quantity, where, entries, unknown, float(values[base]))
    return found if entries else None
