"""A Markov chain given as a sparse generator matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.enumeration import Enumeration, as_label
from sojourn.engine.language.expression import ZERO, lookup, node, number
from sojourn.engine.language.model import Model, Reward, Variable
from sojourn.engine.language.parameters import require_name
from sojourn.engine.language.rows import STATE, Rows
from sojourn.engine.language.scope import Scope


@dataclass(frozen=True, eq=False, repr=False)
class Generator:
    states: int
    sources: Ints
    targets: Ints
    rates: Floats
    initial: int | Floats
    rewards: Mapping[str, Floats]
    names: Enumeration | None

    def __repr__(self) -> str:
        rewards = f"; rewards: {', '.join(self.rewards)}" if self.rewards else ""
        return f"<{self.states:,} states, {len(self.rates):,} transitions{rewards}>"


def checked_generator(
    matrix: Any,
    initial: int | ArrayLike,
    rewards: Mapping[str, ArrayLike],
    names: Sequence[str] | None,
) -> Generator:
    import scipy.sparse

    rows = scipy.sparse.csr_array(matrix, dtype=np.float64)
    states = rows.shape[0]
    if rows.shape != (states, states) or not states:
        raise InputError("generator", f"its shape is {rows.shape}", "Give a square matrix.")
    sources = np.repeat(np.arange(states), np.diff(rows.indptr))
    off = (sources != rows.indices) & (rows.data != 0)
    rates = rows.data[off]
    if not (np.isfinite(rows.data).all() and (rates > 0).all()):
        raise InputError("generator", "a rate is negative or not finite", "Correct it.")
    diagonal, leaving = rows.diagonal(), np.bincount(sources[off], rates, states)
    unbalanced = np.flatnonzero(np.abs(diagonal + leaving) > 1e-9 * leaving)
    if diagonal.any() and len(unbalanced):
        raise InputError(
            "generator",
            f"row {unbalanced[0]} does not sum to 0",
            "Put the rate from i to j at [i, j], and minus each row's sum (or 0) on the diagonal.",
        )

    def by_state(values: ArrayLike, key: str) -> Floats:
        column = np.array(values, np.float64)
        if column.shape != (states,):
            raise InputError(key, f"its shape is {column.shape}", f"Give {states} numbers.")
        return column

    labels = None if names is None else Enumeration("state", map(as_label, names))
    if labels is not None and not len(labels.positions) == len(labels.labels) == states:
        raise InputError("names", "they do not match the rows", f"Give {states} different names.")
    return Generator(
        states,
        sources[off],
        rows.indices[off],
        rates,
        int(initial) if isinstance(initial, int | np.integer) else by_state(initial, "initial"),
        {name: by_state(values, f"rewards.{name}") for name, values in rewards.items()},
        labels,
    )


def read_generator(chain: Generator, scope: Scope) -> Model:
    require_name("state", "model", scope)
    if chain.names is None:
        scope.define("state", STATE)
    else:
        scope.define("state", node("member", STATE, value=chain.names))
        scope.words.update(chain.names.labels)
    rewards = {name: Reward(lookup(values, STATE)) for name, values in chain.rewards.items()}
    for name, reward in rewards.items():
        if name not in scope:
            scope.define(name, reward.rate)
    rates = lookup(chain.rates, ZERO).value
    rows = Rows(chain.sources, chain.targets, chain.states)
    events = rows.rate_events(lambda row: node("lookup", row, value=rates), "generator")
    if isinstance(chain.initial, int):
        first, spread = number(chain.initial), None
    else:
        first, spread = ZERO, lookup(chain.initial, STATE)
    state = Variable(
        "state", "generator", ZERO, number(chain.states - 1), first, values=chain.names
    )
    return Model((state,), tuple(events), rewards, scope, spread)
