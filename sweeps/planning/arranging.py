"""The store that holds what an experiment asks for, together with what is stored already."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.engine.base.input_warnings import hearing_warnings
from sojourn.engine.front.settings import MODEL
from sojourn.storage.corrections import changed_meaning
from sojourn.storage.destination import Arrangement
from sojourn.storage.extension import Transfer
from sojourn.storage.layout import Layout, Provenance, StoredDimension, StoredMeasure
from sojourn.storage.selection import Selection
from sojourn.storage.source import Origin
from sojourn.storage.store import Store
from sojourn.sweeps.planning.differences import changed_measures, conflict
from sojourn.sweeps.planning.measure_axes import axes_of, padded_like, united_axis, with_axis_names
from sojourn.sweeps.planning.plan import Plan
from sojourn.sweeps.planning.reuse import Kept, Reuse
from sojourn.sweeps.planning.store_layout import block_grid, python_signatures
from sojourn.sweeps.planning.union import ConflictError, United, paired, unite


@dataclass(frozen=True)
class Permissions:
    """What a run may do to stored results."""

    retry_failed: bool = False
    update: bool = False
    prune: bool = False


def arrange(plan: Plan, asked: Layout, may: Permissions, store: Store | None) -> Arrangement:
    """`asked` is the plan's own layout. Raises `StoreError` rather than lose or mix values."""
    fresh = Arrangement(Selection.whole(asked), block_grid(plan, asked))
    if store is None:
        return fresh
    try:
        with hearing_warnings(lambda *_: None):  # those of the stored text are no news
            old, named = _with_family_names(store.layout_beside(asked), asked)
            reuse = Reuse(store, old, named, python_signatures(plan))
            reuse.compare(may.prune)
            refused = [
                each
                for each in reuse.changed
                if not (may.update or (may.retry_failed and changed_meaning(each.old.source)))
            ]
            if refused:
                raise changed_measures(
                    store.location, refused, [k for d in old.sweep for k in d.columns]
                )
            if not reuse.kept:
                return replace(fresh, transfers=[])
            return _Union(plan, old, asked, reuse, may.prune).arrangement(store)
    except ConflictError as fault:
        raise conflict(store.location, str(fault), may.prune) from None


def _with_family_names(old: Layout, asked: Layout) -> tuple[Layout, Layout]:
    """Where only one side has a dimension of families, the other's model gets a name there."""

    def named(layout: Layout, other: Layout) -> Layout:
        if _has_families(layout) or not _has_families(other):
            return layout
        known = {f: origin for measure in other.measures for f, origin in measure.origins.items()}

        def name(origin: Origin) -> str:
            alike = (
                family
                for ignored in (("description",), ("description", "parameters"))
                for family, each in known.items()
                if _model(each, ignored) == _model(origin, ignored)
            )
            return origin.source.family or next(alike, layout.provenance.name)

        measures = (
            replace(each, origins={name(origin): origin for origin in each.origins.values()})
            for each in layout.measures
        )
        return replace(layout, measures=tuple(measures))

    return named(old, asked), named(asked, old)


def _has_families(layout: Layout) -> bool:
    return any(each.setting == MODEL for each in layout.sweep)


def _model(origin: Origin, ignored: tuple[str, ...]) -> dict[str, Any]:
    return {k: v for k, v in origin.source.experiment["model"].items() if k not in ignored}


class _Union:
    def __init__(self, plan: Plan, old: Layout, asked: Layout, reuse: Reuse, prune: bool) -> None:
        self._plan, self._old, self._asked, self._prune = plan, old, asked, prune
        self._reuse, self._pairs = reuse, paired(old.sweep, asked.sweep)
        self._places = list({tuple(k.place.items()): k.place for k in reuse.kept}.values())
        self._united = [unite(pair, self._places, reuse.held, prune) for pair in self._pairs]
        self._sweep = [each for each in self._united if each.dimension is not None]

    def arrangement(self, store: Store) -> Arrangement:
        stored = self._layout()
        padded = {
            each.name: padded_like(
                each, next(iter(each.origins.values())), stored.measure(each.name)
            )
            for each in self._asked.measures
        }
        swept = (
            now is not None
            for (_, now), u in zip(self._pairs, self._united, strict=True)
            if u.dimension
        )
        rows = tuple(each.asked for each in self._sweep)
        selection = Selection(self._asked, stored, rows, tuple(swept), padded)
        kept = {(each.old.name, each.name, each.family) for each in self._reuse.kept}
        unmoved = {(m.name, m.name, family) for m in self._old.measures for family in m.origins}
        if kept == unmoved and stored.coordinate_digest() == store.schema.coordinate_digest:
            return Arrangement(selection, store.grid)
        return Arrangement(selection, block_grid(self._plan, stored), self._transfers(stored))

    def _layout(self) -> Layout:
        old, asked = self._old, self._asked
        sweep = tuple(each.dimension for each in self._sweep if each.dimension)
        names = [each.name for each in asked.measures]
        names = list(dict.fromkeys([*names, *(each.name for each in self._reuse.kept)]))
        if len(names) > len(asked.measures) and set(names) == {m.name for m in old.measures}:
            names = [each.name for each in old.measures]  # leaving one out moves nothing
        measures = with_axis_names(sweep, [self._measure(name) for name in names])
        annotations = {**old.annotations, **asked.annotations}
        provenance = _with_earlier_versions(asked.provenance, old.provenance)
        wider = (
            united.dimension
            for (_, now), united in zip(self._pairs, self._united, strict=True)
            if united.dimension
            and (
                now is None
                or united.dimension.size > now.size
                or united.dimension.columns.keys() != now.columns.keys()
            )
        )
        earlier = {k: c.tolist() for d in wider if d.name != "sample" for k, c in d.columns.items()}
        provenance = replace(provenance, earlier_values=earlier)
        layout = Layout(sweep, measures, provenance, annotations, old.vintage)
        if layout.size > self._plan.experiment.point_limit:
            raise ConflictError(f"the two together have {layout.size:,} points, past limits.points")
        try:
            layout.check_names()
        except InputError as fault:
            raise ConflictError(f"{fault.key}: {fault.problem}") from None
        return layout

    def _measure(self, name: str) -> StoredMeasure:
        kept = [each for each in self._reuse.kept if each.name == name]
        asked = next((each for each in self._asked.measures if each.name == name), None)
        origins = {each.family: each.origin for each in kept}
        if asked is None:
            measure = replace(kept[0].old, left_out=True)
        elif not kept:
            measure = asked
        else:
            sides = [(each.old, each.old.origins[each.family]) for each in kept]
            sides = [(asked, next(iter(asked.origins.values()))), *([] if self._prune else sides)]
            whole = replace(asked, dimensions=axes_of(side for side, _ in sides))
            axes = zip(*(padded_like(*side, whole).dimensions for side in sides), strict=True)
            measure = replace(
                asked,
                dimensions=tuple(map(united_axis, axes)),
                fingerprint=kept[0].old.fingerprint,
                accuracies=tuple(dict.fromkeys((*kept[0].old.accuracies, *asked.accuracies))),
                is_refined=_is_finer(asked, kept[0].old),
            )
        origins = {**(self._reuse.origins_of(name) if asked else {}), **origins}
        if not any(each.dimension and each.dimension.setting == MODEL for each in self._sweep):
            origins = {"": next(iter(origins.values()))}
        return replace(measure, origins=origins)

    def _transfers(self, stored: Layout) -> list[Transfer]:
        groups: dict[tuple[int, str], list[Kept]] = {}
        for each in self._reuse.kept:
            groups.setdefault((self._places.index(each.place), each.family), []).append(each)
        transfers = []
        for (place, family), kept in groups.items():
            steps = [
                (united.dimension, self._steps(pair[0], united, place, family))
                for pair, united in zip(self._pairs, self._united, strict=True)
            ]
            starts = [int(step[0]) for dimension, step in steps if dimension is None]
            if min(starts, default=0) >= 0:
                measures = [_moved(each, stored.measure(each.name)) for each in kept]
                transfers.append(Transfer(sum(starts), [s for d, s in steps if d], measures))
        return transfers

    def _steps(self, old: StoredDimension | None, united: United, place: int, family: str) -> Any:
        sources = united.sources[place]
        if old is None:
            return sources
        if old.setting == MODEL:
            sources = np.where(old.columns[old.name][sources] == family, sources, -1)
        return sources * math.prod(self._old.shape[self._old.dims.index(old.name) + 1 :])


def _is_finer(asked: StoredMeasure, old: StoredMeasure) -> bool:
    """In rtol or in atol. One that is or was a dimension has its own points."""
    pairs = zip(asked.accuracies[0], zip(*old.accuracies, strict=True), strict=True)
    return any(
        now is not None and all(b is not None and now < b for b in before) for now, before in pairs
    )


def _moved(kept: Kept, new: StoredMeasure) -> tuple[StoredMeasure, StoredMeasure]:
    """Both with all the dimensions of either, since pruning can take one away."""
    whole = replace(new, dimensions=axes_of((new, kept.old)))
    return padded_like(kept.old, kept.old.origins[kept.family], whole), padded_like(
        new, kept.origin, whole
    )


def _with_earlier_versions(provenance: Provenance, earlier: Provenance) -> Provenance:
    """A store names every version that has written to it."""
    versions: Mapping[str, str] = {
        package: ", ".join(dict.fromkeys([*earlier.versions.get(package, now).split(", "), now]))
        for package, now in provenance.versions.items()
    }
    return replace(provenance, versions=versions)
