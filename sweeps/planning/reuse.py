"""Which stored values an edited experiment can keep, under which name, and at which points."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sojourn.engine.base.terms import Accuracy
from sojourn.engine.front.settings import MODEL, SEED, SOLVER, TOLERANCES, with_settings
from sojourn.engine.language.values import constant_number
from sojourn.storage.census import simulated_measures
from sojourn.storage.corrections import changed_meaning
from sojourn.storage.layout import Layout, StoredMeasure
from sojourn.storage.source import Origin, Source
from sojourn.storage.store import Store
from sojourn.sweeps.planning.identity import Identities
from sojourn.sweeps.planning.measure_axes import listed_keys, same_axes
from sojourn.sweeps.planning.union import ANY, ConflictError, keyed_columns, setting_key


@dataclass(frozen=True, eq=False)
class Kept:
    """The stored values of one measure on one family."""

    old: StoredMeasure
    family: str
    name: str
    origin: Origin
    """What they will be known by."""
    place: Mapping[str, Any]
    """Where they lie along each coordinate that the store lacks."""


@dataclass(frozen=True, eq=False)
class Changed:
    measure: str
    old: Origin
    new: Origin


class Reuse:
    """Compares the measures of two layouts whose origins are keyed by the same family names."""

    def __init__(
        self, store: Store, old: Layout, asked: Layout, signatures: Mapping[str, Mapping[str, Any]]
    ) -> None:
        self._store, self._old, self._asked = store, old, asked
        self._signatures, self._known = signatures, dict[str, Identities]()
        self._stored, self._wanted = (
            {key: column for each in layout.sweep for key, column in keyed_columns(each).items()}
            for layout in (old, asked)
        )
        self._added = [key for key in self._wanted if key not in self._stored]
        self.kept: list[Kept] = []
        self.changed: list[Changed] = []

    def compare(self, prune: bool) -> None:
        asked = {measure.name: measure for measure in self._asked.measures}
        for measure in asked.values():
            self.kept += self._from_donor(measure, prune)
        donors = {(each.old.name, each.family) for each in self.kept}
        for old in self._old.measures:
            wanted = _on_families(asked[old.name], old, prune) if old.name in asked else {}
            for family, origin in old.origins.items():
                if (old.name, family) in donors:
                    continue
                if family in wanted:
                    self.changed.append(Changed(old.name, origin, wanted[family]))
                elif not prune:
                    self._keep_left_out(old, family)

    def held(self, key: str) -> Any:
        """The one value that the experiment has for a coordinate that only the store sweeps."""
        origins = [origin for each in self._asked.measures for origin in each.origins.values()]
        if key == setting_key(MODEL):
            return next(iter(self._asked.measures[0].origins))
        if key == setting_key(SOLVER):
            listed = [
                each.origin.written.get("method") for each in self.kept if self._is_asked(each)
            ]
            values = [each[0] for each in listed if isinstance(each, list)]
        else:
            values = [self._fixed(s, key) for s in dict.fromkeys(each.source for each in origins)]
        values = list(dict.fromkeys(value for value in values if value is not ANY))
        if len(values) > 1:
            name = key.removeprefix(setting_key(""))
            raise ConflictError(f"the store sweeps {name}, and it now has several fixed values")
        return values[0] if values else ANY

    def origins_of(self, measure: str) -> Mapping[str, Origin]:
        return self._asked.measure(measure).origins

    def _identities(self, source: Source) -> Identities:
        if source.digest not in self._known:
            self._known[source.digest] = Identities(source, self._signatures)
        return self._known[source.digest]

    def _is_asked(self, kept: Kept) -> bool:
        return any(m.name == kept.name and kept.family in m.origins for m in self._asked.measures)

    def _from_donor(self, measure: StoredMeasure, prune: bool) -> list[Kept]:
        """Its own stored values if they fit; else those of another measure, as after renaming."""
        asked, own = [each.name for each in self._asked.measures], list[Kept]()
        for old in sorted(
            self._old.measures, key=lambda m: (m.name != measure.name, m.name in asked)
        ):
            wanted = _on_families(measure, old, prune)
            found = [self._fitting(old, measure, family, now) for family, now in wanted.items()]
            kept = [each for each in found if each is not None]
            if kept and len(kept) == len(found):
                return kept
            own = kept if old.name == measure.name else own
        return own

    def _keep_left_out(self, old: StoredMeasure, family: str) -> None:
        origin = old.origins[family]
        place = {key: self._fixed(origin.source, key) for key in self._added}
        if setting_key(MODEL) in place:
            place[setting_key(MODEL)] = family
        self.kept.append(Kept(old, family, old.name, origin, place))

    def _fixed(self, source: Source, key: str) -> Any:
        """The value of a coordinate in an experiment that does not sweep it."""
        single, known = with_settings(source.experiment, {}), self._identities(source)
        if key == setting_key(SEED):
            return single.get(SEED, 0)
        for name in TOLERANCES:
            if key == setting_key(name):
                written = single.get("accuracy", {}).get(name, getattr(Accuracy(), name))
                return constant_number(written, f"accuracy.{name}")
        if key in known.defaults:
            value = known.value_of(key, {*self._stored, *self._wanted})
            if value is not None:
                return value
        elif known.knows_parameters or key.startswith(setting_key("")):
            return ANY
        raise ConflictError(f"it is not known at which {key} some stored values were solved")

    def _fitting(
        self, old: StoredMeasure, measure: StoredMeasure, family: str, now: Origin
    ) -> Kept | None:
        was, now = old.origins[family], self._continued(old.origins[family], now)
        listed = listed_keys(old, measure, was, now)
        if listed is None or not same_axes(old, measure) or changed_meaning(was.source):
            return None
        if not self._added and (was.source.digest, was.measure) == (now.source.digest, now.measure):
            return Kept(old, family, measure.name, now, {})
        if not {*self._stored, *self._wanted} & {setting_key(SEED)}:
            seeds = {self._fixed(each.source, setting_key(SEED)) for each in (was, now)}
            if len(seeds) > 1 and old.name in self._simulated:
                return None
        place = {key: self._old_value(old, was, now, key, family) for key in self._added}
        if None in place.values():
            return None
        fixed = {key: value for key, value in place.items() if value is not ANY}
        sides = [self._identities(each.source) for each in (was, now)]
        written_in = {key for side in sides for key in side.written_in([*self._stored, *fixed])}
        choices = _choices(self._old, written_in)
        before = self._digests(was, choices, {}, listed)
        if before != self._digests(now, choices, fixed, listed):
            return None
        # Values that do not depend on a new parameter hold all along it.
        for key in [key for key in fixed if key in sides[1].defaults and key not in written_in]:
            opened = place | {key: ANY}
            is_number = self._wanted[key].dtype != object
            if is_number and before == self._digests(now, choices, opened, listed):
                place = opened
        return Kept(old, family, measure.name, now, place)

    def _continued(self, was: Origin, now: Origin) -> Origin:
        """The new origin, as it must read to speak of the stored points that it leaves out."""
        source, solver = now.source, setting_key(SOLVER)
        if unread := was.source.files.keys() - source.files.keys():
            laws = " ".join(t for c in self._stored.values() if c.dtype == object for t in set(c))
            files = {name: was.source.files[name] for name in unread if name in laws}
            source = replace(source, files={**source.files, **files})
        is_held = solver in self._stored and solver not in self._wanted
        if is_held and isinstance(was.written.get("method"), list):
            listed = {**now.written, "method": [now.written.get("method", "auto")]}
            measures = {**source.experiment["measures"], now.measure: listed}
            source = replace(source, experiment={**source.experiment, "measures": measures})
        return Origin(source, now.measure)

    def _old_value(
        self, old: StoredMeasure, was: Origin, now: Origin, key: str, family: str
    ) -> Any:
        """A guess at where the stored values lie along a new coordinate, which digests confirm."""
        setting = key.removeprefix(setting_key("")) if key.startswith(setting_key("")) else ""
        if setting == MODEL:
            return family
        if setting == SOLVER:
            varies = isinstance(now.written.get("method"), list)
            method = was.written.get("method", "auto")  # a list of one, after pruning
            return ANY if not varies else method[0] if isinstance(method, list) else method
        if setting == SEED and old.name not in self._simulated:
            return ANY
        if setting and setting in now.written.get("accuracy", {}):
            return ANY
        if not setting and key not in self._identities(now.source).defaults:
            return ANY
        # A new parameter may have taken the place of a number.
        known = setting or key in self._identities(was.source).defaults
        try:
            value = self._fixed((was if known else now).source, key)
        except ConflictError:
            return None
        return None if isinstance(value, str) and self._wanted[key].dtype != object else value

    def _digests(
        self,
        origin: Origin,
        choices: list[dict[str, Any]],
        fixed: Mapping[str, Any],
        listed: list[str],
    ) -> list[str]:
        solver, swept = setting_key(SOLVER), {*self._stored, *fixed}
        given = {key: value for key, value in fixed.items() if value is not ANY}
        return [
            self._identities(origin.source).of(origin.measure, swept, c, c.get(solver), listed)
            for c in ({**choice, **given} for choice in choices)
        ]

    @functools.cached_property
    def _simulated(self) -> set[str]:
        return simulated_measures(self._store)


def _on_families(measure: StoredMeasure, old: StoredMeasure, prune: bool) -> dict[str, Origin]:
    """The measure on each family of a stored one. A family that is left out keeps its model."""
    now = next(iter(measure.origins.values())).source
    found = {}
    for family, (was, _) in old.origins.items():
        if family in measure.origins:
            found[family] = measure.origins[family]
        elif not prune:
            experiment = {**now.experiment, "model": was.experiment["model"]}
            source = replace(was, experiment=experiment, files={**now.files, **was.files})
            found[family] = Origin(source, measure.name)
    return found


def _choices(layout: Layout, written_in: set[str]) -> list[dict[str, Any]]:
    """Each stored combination of the values that give a model of their own, such as laws."""
    parts = []
    for columns in (keyed_columns(each) for each in layout.sweep if each.setting != MODEL):
        own = {k: c.tolist() for k, c in columns.items() if c.dtype == object or k in written_in}
        rows = dict.fromkeys(zip(*own.values(), strict=True)) or [()]
        parts.append([list(zip(own, row, strict=True)) for row in rows])
    return [dict(itertools.chain(*row)) for row in itertools.product(*parts)]
