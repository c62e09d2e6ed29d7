"""The corrections of wrong results, and which stored values each casts doubt on."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sojourn.engine.language.annotations import plain_defaults
from sojourn.engine.protocol.labels import LABELS, METHOD_NAMES
from sojourn.storage.source import Source

Swept = Sequence[tuple[str, Any]]
"""Each swept parameter with its values."""

_HUGE_SHAPE = 1e4
_SHAPE = re.compile(r"\b(?:gamma|erlang)\s*\(\s*([^,]*?)\s*,", re.IGNORECASE)
_INNERMOST = re.compile(r"\([^()]*\)")
_POWER_OF_POWER = re.compile(r"\^[\s!-]*[\w.]+(?:(?<=[eE])[-+]\d+)?\s*\^")


def _may_have_huge_shape(source: Source, swept: Swept) -> bool:
    """True unless every shape of a gamma or Erlang law is seen to be moderate."""
    if source.code:
        return True
    defaults = plain_defaults(source.experiment["model"].get("parameters"))
    values = {name: [default] for name, default in defaults.items()} | dict(swept)
    laws = (v for _, column in swept if isinstance(column[0], str) for v in column)
    texts = [json.dumps(source.experiment), *source.files.values(), *map(str, laws)]
    shapes = {shape for text in texts for shape in _SHAPE.findall(text)}
    try:
        return any(float(str(v)) >= _HUGE_SHAPE for s in shapes for v in values.get(s, [s]))
    except ValueError:
        return True


def _chains_powers(source: Source, _: Swept) -> bool:
    if "prism" not in source.experiment["model"] and not source.code:
        return False
    texts = [*source.files.values(), *map(json.dumps, source.experiment["measures"].values())]
    return any(_POWER_OF_POWER.search(level) for text in texts for level in _levels(text))


def _levels(text: str) -> Iterator[str]:
    """The text, and again each time that its innermost brackets have become one operand."""
    text, found = re.sub(r"//.*", "", text), 1
    while found:
        yield text
        text, found = _INNERMOST.subn("x", text)


def _has_unresolved_reference(source: Source, _: Swept) -> bool:
    model = {k: v for k, v in source.experiment["model"].items() if k != "description"}
    return "${" in json.dumps([model, source.experiment["measures"]])


@dataclass(frozen=True)
class Correction:
    version: str
    methods: tuple[str, ...]
    """Empty if it was the meaning of a model that changed, whatever the method."""
    what: str
    applies: Callable[[Source, Swept], bool] = lambda *_: True

    @property
    def labels(self) -> list[int]:
        methods = self.methods or METHOD_NAMES
        return [code for code, (name, _) in enumerate(LABELS) if name in methods]


# Stores hold a *vintage*, the length of this table when they were written: only append to it.
CORRECTIONS = (
    Correction("0.2.0", ("laplace",), "the method laplace"),
    Correction("0.2.0", ("quadrature",), "the method quadrature"),
    Correction("0.2.0", ("simulation",), "the method simulation"),
    Correction(
        "0.2.0",
        ("volterra", "regenerative"),
        "the gamma or Erlang law of huge shape",
        _may_have_huge_shape,
    ),
    Correction("0.2.0", (), "the meaning of a^b^c in PRISM", _chains_powers),
    Correction("0.2.0", (), "the meaning of a nested ${...}", _has_unresolved_reference),
)
VINTAGE = len(CORRECTIONS)


def changed_meaning(source: Source) -> Correction | None:
    """Why the text may not mean now what it meant when its values were solved."""
    later = CORRECTIONS[source.vintage :]
    return next((each for each in later if not each.methods and each.applies(source, ())), None)
