"""The label of each value: the method that gave it, and the kind of its error."""

from enum import IntEnum

import numpy as np

from sojourn.engine.base.arrays import Ints


class ErrorKind(IntEnum):
    """From the strongest claim to the weakest: a value made of others has their greatest."""

    NONE = 0
    BOUND = 1
    ESTIMATE = 2
    CONFIDENCE = 3


# Stores hold positions in this table, so it is only ever appended to. A method whose errors are
# of several kinds has a row for each, the strongest first.
LABELS = (
    ("none", ErrorKind.NONE),
    ("uniformization", ErrorKind.BOUND),
    ("squaring", ErrorKind.BOUND),
    ("sericola", ErrorKind.BOUND),
    ("silva_gail", ErrorKind.BOUND),
    ("linear", ErrorKind.BOUND),
    ("phase_expansion", ErrorKind.BOUND),
    ("laplace", ErrorKind.ESTIMATE),
    ("volterra", ErrorKind.ESTIMATE),
    ("regenerative", ErrorKind.ESTIMATE),
    ("simulation", ErrorKind.CONFIDENCE),
    ("krylov", ErrorKind.ESTIMATE),
    ("quadrature", ErrorKind.ESTIMATE),
    ("modules", ErrorKind.BOUND),
    ("modules", ErrorKind.ESTIMATE),
    ("formula", ErrorKind.BOUND),
    ("formula", ErrorKind.ESTIMATE),
    ("formula", ErrorKind.CONFIDENCE),
    ("differentiation", ErrorKind.BOUND),
    ("differentiation", ErrorKind.ESTIMATE),
    ("differences", ErrorKind.ESTIMATE),
    ("differences", ErrorKind.CONFIDENCE),
    ("calendar", ErrorKind.BOUND),
    ("calendar", ErrorKind.ESTIMATE),
    ("search", ErrorKind.BOUND),
    ("search", ErrorKind.ESTIMATE),
    ("search", ErrorKind.CONFIDENCE),
    ("truncation", ErrorKind.BOUND),
    ("truncation", ErrorKind.ESTIMATE),
)
_DERIVING = ("search", "formula", "differentiation", "differences")
KIND_OF_LABEL = np.array([kind for _, kind in LABELS], np.int8)
METHOD_CODES = {name: code for code, (name, _) in reversed(list(enumerate(LABELS)))}
"""The first label of each method."""
METHOD_NAMES = tuple(dict.fromkeys(name for name, _ in LABELS[1:] if name not in _DERIVING))
"""Those that a measure can force."""
ERROR_KINDS = {
    name if METHOD_CODES[name] == code else f"{name}_{kind.name.lower()}": kind.name.lower()
    for code, (name, kind) in enumerate(LABELS)
}
"""Each label as users read it, such as `linear` or `linear_estimate`, with its kind of error."""


def label_code(name: str, kind: ErrorKind | None = None) -> int:
    return METHOD_CODES[name] if kind is None else LABELS.index((name, kind))


def labels_by_kind(name: str) -> Ints:
    """[kind of error] the method's label for it; its first, where it has none."""
    own = {kind: code for code, (each, kind) in enumerate(LABELS) if each == name}
    return np.array([own.get(kind, METHOD_CODES[name]) for kind in ErrorKind], np.int8)


def best_kind(name: str) -> ErrorKind:
    return LABELS[METHOD_CODES[name]][1]
