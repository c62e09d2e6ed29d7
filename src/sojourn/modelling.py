"""Building a model in Python."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Required, TypedDict

from numpy.typing import ArrayLike

from sojourn.display import model_html

Expression = str | int | float | bool


class Variable(TypedDict, total=False):
    min: Expression
    max: Expression
    values: Sequence[str | int]
    initial: Required[Expression]


class Branch(TypedDict, total=False):
    probability: Required[Expression]
    then: Mapping[str, Expression]


class Event(TypedDict, total=False):
    when: Expression
    rate: Expression
    delay: Any
    """Text, a frozen `scipy.stats` law, or an array of observed times."""
    immediate: Expression
    then: Mapping[str, Expression]
    branches: Sequence[Branch]
    restart: Sequence[str]


class Reward(TypedDict, total=False):
    rate: Expression
    impulse: Mapping[str, Expression]


class Model(Mapping[str, Any]):
    """What `sojourn.solve` takes, and what the function of a `python:` model returns."""

    def __init__(self, spec: Mapping[str, Any]) -> None:
        self._spec = dict(spec)

    @classmethod
    def from_events(
        cls,
        state: Mapping[str, Variable],
        events: Mapping[str, Event],
        *,
        parameters: Mapping[str, Expression] | None = None,
        formulas: Mapping[str, Expression] | None = None,
        rewards: Mapping[str, Expression | Reward] | None = None,
    ) -> "Model":
        """The events form, with the keys and expressions of an experiment file."""
        optional = {"parameters": parameters, "formulas": formulas, "rewards": rewards}
        return cls({"state": state, "events": events, **{k: v for k, v in optional.items() if v}})

    @classmethod
    def from_generator(
        cls,
        generator: Any,
        *,
        initial: int | ArrayLike = 0,
        rewards: Mapping[str, ArrayLike] | None = None,
        names: Sequence[str] | None = None,
    ) -> "Model":
        """A Markov chain from a SciPy sparse matrix with the rate from i to j at [i, j].

        `initial` is a row or a probability for each row, and each reward a number for each row.
        The one state variable, `state`, is the row's number, or its name if `names` are given.
        """
        from sojourn.engine.language.generator_form import checked_generator

        return cls({"generator": checked_generator(generator, initial, rewards or {}, names)})

    def __getitem__(self, key: str) -> Any:
        return self._spec[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._spec)

    def __len__(self) -> int:
        return len(self._spec)

    def __repr__(self) -> str:
        return f"Model({self._spec!r})"

    def _repr_html_(self) -> str:
        return model_html(self._spec)
