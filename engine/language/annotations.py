"""The unit and the label of a parameter or a measure, which change no value."""

from collections.abc import Mapping

from sojourn.engine.language.shape import TEXT, Field, Scalar

ANNOTATION_FIELDS = {
    "unit": Field(Scalar("text", ("string", "number")), "Such as 1/h. Nothing is converted."),
    "label": Field(TEXT, "What to call it in pictures and tables."),
}
_CF_NAMES = {"unit": "units", "label": "long_name"}


def cf_attributes(written: object) -> dict[str, str]:
    """`units` and `long_name`, where a parameter or a measure as written has them."""
    given = written if isinstance(written, Mapping) else {}
    return {name: str(given[key]) for key, name in _CF_NAMES.items() if key in given}


def plain_defaults(parameters: Mapping[str, object] | None) -> dict[str, object]:
    """A model's `parameters` without their units and labels."""
    return {
        name: written.get("value") if isinstance(written, Mapping) else written
        for name, written in (parameters or {}).items()
    }
