"""The shape of an experiment file, from which both validation and the JSON Schema come."""

from collections.abc import Mapping
from typing import Any

from sojourn.engine.front.problem import LIMITS_SHAPE
from sojourn.engine.language.forms import MODEL_SHAPE
from sojourn.engine.language.measure_form import ACCURACY_SHAPE, MEASURE_SHAPE
from sojourn.engine.language.optimize_form import OPTIMIZE_SHAPE
from sojourn.engine.language.shape import (
    EXPRESSION,
    NUMBER,
    TEXT,
    Choice,
    Either,
    Field,
    ListOf,
    Named,
    Record,
    Scalar,
)
from sojourn.sweeps.experiment.cluster_settings import CLUSTER_SHAPE

DEFAULT_POINT_LIMIT = 100_000_000

_VALUES = Either(
    (
        ListOf(EXPRESSION, "a list of values"),
        Scalar(
            "range(start, stop, step), linspace(a, b, n) or geomspace(a, b, n)", EXPRESSION.types
        ),
    )
)
_LAW = Either((Scalar("a distribution", ("string",)), ListOf(EXPRESSION, "a list to choose from")))
_SAMPLE = Record(
    {
        "method": Field(
            Choice(("sobol", "latin", "random", "saltelli")), "How to draw; sobol by default."
        ),
        "size": Field(
            NUMBER, "The number of points; for saltelli, of groups of points.", required=True
        ),
        "over": Field(
            Named(_LAW, "a mapping of parameters to distributions"),
            "For each parameter: a distribution, loguniform(a, b), or values to choose from.",
            required=True,
        ),
    }
)
_TABLE = Record(
    {
        "file": Field(TEXT, "The CSV file.", required=True),
        "ignore": Field(ListOf(TEXT), "Columns to leave out."),
        "label": Field(TEXT, "The column that names the rows."),
    }
)
_AXES = Named(_VALUES, "a mapping of parameters to their values")
_SWEEP = Record(
    {
        "grid": Field(_AXES, "Parameters that each make a dimension; `model` lists families."),
        "zip": Field(
            Named(_AXES, "a mapping of dimension names to {parameter: values}"),
            "Named dimensions along which parameters move together; `name` labels the rows.",
        ),
        "sample": Field(_SAMPLE, "Points drawn from distributions; the dimension is `sample`."),
        "table": Field(
            Either((Scalar("the name of a CSV file", ("string",)), _TABLE)),
            "A CSV file with one point a row; the dimension is `row`.",
        ),
        "vary": Field(_AXES, "The defaults, then one change at a time; the dimension is `case`."),
        "where": Field(EXPRESSION, "Points at which this is false are skipped."),
    }
)
_POINTS = Field(NUMBER, f"The most points in a sweep; {DEFAULT_POINT_LIMIT:,} by default.")
_DEFAULTS = ListOf(
    Either((TEXT, Named(Either((Scalar("a name", ("string", "null")), ListOf(TEXT))))))
)


def _listing(record: Record, *names: str) -> Record:
    """With a list allowed under these keys, which makes each a dimension."""
    fields = dict(record.fields)
    for name in names:
        shape, description = fields[name].shape, fields[name].description
        fields[name] = Field(
            Either((shape, ListOf(shape))), f"{description} A list is a dimension."
        )
    return Record(fields)


_SEED = Scalar("a whole number", ("integer",))
_SEEDS = Either((_SEED, ListOf(_SEED), Scalar("a range", ("string",))))

EXPERIMENT_SHAPE = Record(
    {
        "defaults": Field(_DEFAULTS, "Hydra's defaults list, such as [{model: NAME}, _self_]."),
        "description": Field(Scalar("text", ("string", "number")), "What the experiment asks."),
        "model": Field(
            MODEL_SHAPE, "State and events, tables, a PRISM file or Python.", required=True
        ),
        "sweep": Field(_SWEEP, "The points at which to solve the model."),
        "measures": Field(
            Named(_listing(MEASURE_SHAPE, "method"), "a mapping of names to measures"),
            "What to compute at each point, such as {up: {of: steady_reward, reward: up}}.",
            required=True,
        ),
        "optimize": Field(OPTIMIZE_SHAPE, "Chooses the best parameters at each point."),
        "accuracy": Field(
            _listing(ACCURACY_SHAPE, "rtol", "atol"), "Asks for error <= atol + rtol * |value|."
        ),
        "limits": Field(
            Record({**LIMITS_SHAPE.fields, "points": _POINTS}), "Limits on size and time."
        ),
        "cluster": Field(
            Either((CLUSTER_SHAPE, Scalar("the name of a cluster config", ("string",)))),
            "Where the points are solved.",
        ),
        "output": Field(TEXT, "The store's path or URL; results/NAME.zarr by default."),
        "seed": Field(_SEEDS, "Seeds samples and simulations. A list is a dimension."),
    }
)


def json_schema() -> dict[str, Any]:
    """For editors. A file with `defaults` gets the rest elsewhere, so it needs no key itself."""
    whole = EXPERIMENT_SHAPE.schema()
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "sojourn experiment",
        **_partial(whole),
        "if": {"required": ["defaults"]},
        "else": whole,
    }


def _partial(schema: Mapping[str, Any]) -> dict[str, Any]:
    """The same schema with no key required, and with null to remove an inherited entry."""
    partial = {name: item for name, item in schema.items() if name != "required"}
    if "properties" in schema:
        partial["properties"] = {k: _partial(item) for k, item in schema["properties"].items()}
    if isinstance(entry := schema.get("additionalProperties"), dict):
        partial["additionalProperties"] = _or_null(_removable(_partial(entry)))
    if "anyOf" in schema:
        partial["anyOf"] = [_partial(option) for option in schema["anyOf"]]
    return partial


def _removable(entry: dict[str, Any]) -> dict[str, Any]:
    keys = {name: _or_null(item) for name, item in entry.get("properties", {}).items()}
    return entry | {"properties": keys} if keys else entry


def _or_null(schema: Mapping[str, Any]) -> dict[str, Any]:
    described = {name: item for name, item in schema.items() if name == "description"}
    return {**described, "anyOf": [schema, {"type": "null"}]}
