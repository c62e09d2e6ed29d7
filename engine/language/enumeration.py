"""Named values. A variable stores a position; expressions compare codes."""

import hashlib
import math
import unicodedata
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from sojourn.engine.base.arrays import Floats
from sojourn.engine.language.expression import Column

Label = str | int | float


def as_label(value: object) -> Label:
    """Text that spells a number is that number, so that `state == 7` and `state == "7"` agree."""
    if isinstance(value, int | float):
        return int(value) if math.isfinite(value) and value == int(value) else value
    text = unicodedata.normalize("NFC", str(value))
    for read in (int, float):
        try:
            found = read(text)
        except ValueError:
            continue
        if str(found) == text and abs(found) < 2**40 and (read is int or found != int(found)):
            return found
    return text


def code_of(label: Label) -> float:
    """A number for a label: itself, or for text a 52-bit digest far beyond any count."""
    if not isinstance(label, str):
        return float(label)
    digest = hashlib.blake2b(label.encode(errors="surrogatepass"), digest_size=7).digest()
    return math.ldexp(2**52 + (int.from_bytes(digest) >> 4), 600)


class Enumeration:
    """The declared values of a variable, in their order."""

    def __init__(self, variable: str, labels: Iterable[Label]) -> None:
        self.variable = variable
        self.labels = tuple(labels)
        self.positions = {label: position for position, label in enumerate(self.labels)}
        self.numeric = not any(isinstance(label, str) for label in self.labels)

    @cached_property
    def codes(self) -> Column:
        return Column(np.array([code_of(label) for label in self.labels]))

    @cached_property
    def sorted_codes(self) -> Column:
        """The codes ascending, then the position of each."""
        order: Floats = np.argsort(self.codes.numbers).astype(np.float64)
        return Column(np.concatenate([np.sort(self.codes.numbers), order]))
