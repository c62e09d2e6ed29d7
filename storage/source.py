"""What a measure's values were solved from, kept as text.

Each release parses it afresh, so a comparison never depends on how an earlier one held a model.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

# Any other key of an experiment, such as one of a later release, is taken to decide values.
_DECIDING_NO_VALUE = ("description", "sweep", "limits", "cluster", "output", "models")


@dataclass(frozen=True, eq=False)
class Source:
    """An experiment on one model family."""

    experiment: Mapping[str, Any]
    files: Mapping[str, str]
    """The text of each file that it read."""
    code: str = ""
    """The digest of a Python model's code."""
    family: str = ""
    """The model's name in its config group, if known."""
    vintage: int = 0
    """How many of the `CORRECTIONS` had been made when it was read."""

    @staticmethod
    def deciding_part(experiment: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in experiment.items() if key not in _DECIDING_NO_VALUE}

    @classmethod
    def from_document(cls, document: Mapping[str, Any], texts: Mapping[str, str]) -> "Source":
        """`texts` are the files, by their digests."""
        files = {name: texts[digest] for name, digest in document["files"].items()}
        return cls(**{**document, "files": files})

    @cached_property
    def document(self) -> dict[str, Any]:
        return {
            "experiment": self.experiment,
            "files": {name: text_digest(text) for name, text in sorted(self.files.items())},
            "code": self.code,
            "family": self.family,
            "vintage": self.vintage,
        }

    @property
    def model_text(self) -> str:
        return json.dumps([self.experiment["model"], self.document["files"], self.code])

    @cached_property
    def digest(self) -> str:
        return text_digest(json.dumps(self.document))


class Origin(NamedTuple):
    source: Source
    measure: str
    """Its name there."""

    @property
    def written(self) -> Mapping[str, Any]:
        return self.source.experiment["measures"].get(self.measure, {})


def text_digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()
