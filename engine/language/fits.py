"""`fit("field.csv", weibull)`: reading it, and finding those that an experiment holds."""

import functools
import math
import re
from collections.abc import Iterator, Mapping

from sojourn.engine.base.errors import InputError
from sojourn.engine.base.input_warnings import warn
from sojourn.engine.distributions.fitting import FITTED_FAMILIES, Fit, fit_family
from sojourn.engine.language.expression import Expr, node, number
from sojourn.engine.language.field_records import read_records
from sojourn.engine.language.files import Files

FIT_CALL = re.compile(
    r"""\bfit\(\s*["']+(?P<file>[^"]+?)["']+\s*,\s*["']*(?P<family>\w+)["']*\s*\)"""
)
_USAGE = f'Write fit("file.csv", FAMILY), with one of {", ".join(FITTED_FAMILIES)}.'
_FEW_FAILURES = 10
_NOTABLE_SHARE = 1e-3


def fitted_law(file: Expr | None, family: Expr | None, files: Files, key: str) -> Expr:
    """The law that one would write by hand, so that nothing else needs to know of fits."""
    if file is None or family is None or file.op != "text" or not isinstance(family.value, str):
        raise InputError(key, "fit takes a file's name and a family", _USAGE)
    fit = read_fit(file.value, family.value, files, key)
    return node("law", *map(number, fit.arguments), value=fit.family)


def read_fit(file: str, family: str, files: Files, key: str) -> Fit:
    if family not in FITTED_FAMILIES:
        raise InputError(key, f"'{family}' is no family that can be fitted", _USAGE)
    fit = _fit(files.read(file, key), file, family)
    if (failures := fit.records.failures) < _FEW_FAILURES:
        problem = f"the fit to '{file}' rests on only {failures} failure{'s' * (failures > 1)}"
        warn(key, problem, "It is very uncertain, and more so than its intervals say.")
    if family == "normal":
        mean, sd = fit.arguments
        if (below := math.erfc(mean / sd / math.sqrt(2)) / 2) > _NOTABLE_SHARE:
            problem = f"the normal fit to '{file}' has {below:.1%} below 0, which a delay cuts off"
            warn(key, problem, "Fit weibull, gamma or lognormal instead.")
    return fit


@functools.lru_cache(maxsize=32)  # a model is read again for each of its variants
def _fit(text: str, file: str, family: str) -> Fit:
    records = read_records(text, file)
    distinct = len(set(records.times[records.failed].tolist()))
    if not distinct:
        problem = f"too few failures to fit {family}: none of the {records.units:,} units failed"
        raise InputError("", problem, "Check the marks, or write the distribution by hand.", file)
    if distinct < 2 and family != "exponential":
        problem = f"too few failures to fit {family}: it needs two at different times"
        raise InputError("", problem, "Fit exponential, or write the distribution by hand.", file)
    try:
        return fit_family(family, records)
    except (ValueError, RuntimeError) as fault:
        raise InputError("", str(fault).rstrip("."), "Fit another family.", file) from None


def fits_in(experiment: object, texts: Mapping[str, str]) -> list[tuple[str, Fit]]:
    """Each fit with its file, from an experiment as written and the files that it has read."""
    written = [*_strings(experiment), *texts.values()]
    # A family that is given by a parameter may be any that stands alone as a value.
    named = [family for family in FITTED_FAMILIES if family in written]
    calls = dict.fromkeys(
        (call["file"], family)
        for text in written
        for call in FIT_CALL.finditer(text)
        if call["file"] in texts
        for family in ([call["family"]] if call["family"] in FITTED_FAMILIES else named)
    )
    found = []
    for file, family in calls:
        try:
            found.append((file, _fit(texts[file], file, family)))
        except InputError:  # the model did not use it, or would have been refused
            continue
    return found


def _strings(tree: object) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, Mapping | list | tuple):
        for item in tree.values() if isinstance(tree, Mapping) else tree:
            yield from _strings(item)
