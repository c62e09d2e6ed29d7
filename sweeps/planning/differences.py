"""Saying how an experiment differs from the one that a store's values were solved from."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from sojourn.engine.language.annotations import ANNOTATION_FIELDS, plain_defaults
from sojourn.storage.corrections import changed_meaning
from sojourn.storage.errors import StoreError
from sojourn.storage.source import Origin
from sojourn.sweeps.planning.reuse import Changed

_ABSENT = object()
_SHOWN = 6
_ORDERED = {"events": "breaks ties between clocks", "components": "sets the priority of repairs"}
_ELSEWHERE = "set another `output`, or replace the store with --overwrite (overwrite=True)."


def changed_measures(
    location: str, changed: Sequence[Changed], swept: Collection[str]
) -> StoreError:
    names = list(dict.fromkeys(each.measure for each in changed))
    found = list(dict.fromkeys(text for each in changed for text in _differences(each, swept)))
    listed = "; ".join(found[:_SHOWN])
    if len(found) > _SHOWN:
        listed += f"; and {len(found) - _SHOWN} more differences"
    problem = (
        f"this store holds a different experiment, so its values of {', '.join(names)} "
        f"do not answer this one: {listed or 'a stored family or method is defined otherwise'}"
    )
    remedy = f"--update (update=True) solves those again and keeps the rest. Or {_ELSEWHERE}"
    return StoreError(location, problem, remedy)


def conflict(location: str, why: str, prune: bool) -> StoreError:
    remedy = _ELSEWHERE.capitalize() if prune else f"Try --prune (prune=True), or {_ELSEWHERE}"
    return StoreError(location, f"this store holds a different experiment: {why}", remedy)


def _differences(changed: Changed, swept: Collection[str]) -> Iterator[str]:
    was, now = changed.old.source, changed.new.source
    if correction := changed_meaning(was):
        yield f"{correction.what} was corrected in version {correction.version}"
    if was.code and now.code and was.code != now.code:
        yield f"the content of the code of {now.experiment['model']['python']} has changed"
    for name in sorted(was.files.keys() & now.files.keys()):
        if was.files[name] != now.files[name]:
            yield f"the content of {name} has changed"
    before, after = (
        _comparable(each, changed.measure, swept) for each in (changed.old, changed.new)
    )
    yield from _changed_values(before, after, "")
    for key, effect in _ORDERED.items():
        entries = [each["model"].get(key) for each in (before, after)]
        first, second = (list(each) if isinstance(each, Mapping) else [] for each in entries)
        if first != second and set(first) == set(second):
            yield f"the order of the {key}, which {effect}, has changed"


def _comparable(origin: Origin, name: str, swept: Collection[str]) -> dict[str, Any]:
    experiment = {"seed": 0, **origin.source.experiment, "accuracy": None}
    model = {**experiment["model"], "description": None}
    model["parameters"] = {
        k: v for k, v in plain_defaults(model.get("parameters")).items() if k not in swept
    }
    measure = {k: v for k, v in origin.written.items() if k not in ("accuracy", *ANNOTATION_FIELDS)}
    return experiment | {"model": model, "measures": {name: measure}}


def _changed_values(old: Any, new: Any, key: str) -> Iterator[str]:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for name in {**old, **new}:
            child = f"{key}.{name}" if key else name
            yield from _changed_values(old.get(name, _ABSENT), new.get(name, _ABSENT), child)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, (was, now) in enumerate(zip(old, new, strict=True)):
            yield from _changed_values(was, now, f"{key}[{index}]")
    elif old != new:
        yield f"{key} was {_shown(old)} and is now {_shown(new)}"


def _shown(value: Any) -> str:
    text = "not set" if value is _ABSENT else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 80 else text[:77] + "..."
