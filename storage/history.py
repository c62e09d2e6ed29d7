"""Reading from the ledger what a measure was solved from, as fields of a `StoredMeasure`."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from sojourn.storage.source import Origin, Source


def history(entry: Mapping[str, Any], sources: list[Source]) -> dict[str, Any]:
    return {
        "definition": json.loads(entry["definition"]),
        "origins": {f: Origin(sources[at], name) for f, (at, name) in entry["origins"].items()},
        "accuracies": tuple(map(tuple, entry["accuracies"])),
        "left_out": entry["left_out"],
    }


def history_in_format_1(
    name: str,
    entry: Mapping[str, Any],
    experiment: Mapping[str, Any],
    swept: Iterable[str],
    texts: Mapping[str, str],
) -> dict[str, Any]:
    """Such a store only ever grew, so its last experiment is the source of every measure."""
    definition = json.loads(entry["definition"])
    files = dict(definition["files"])
    if not experiment:  # lost with the root document
        experiment = {key: definition[key] for key in ("model", "measures", "accuracy", "seed")}
        experiment["model"]["parameters"] |= dict.fromkeys(swept)
    code = files.pop(f"the code of {experiment['model'].get('python')}", "")
    files = {file: texts[digest] for file, digest in files.items()}
    return {
        "definition": experiment["measures"][name],
        "origins": {"": Origin(Source(Source.deciding_part(experiment), files, code), name)},
        "accuracies": ((definition["accuracy"]["rtol"], definition["accuracy"]["atol"]),),
    }
