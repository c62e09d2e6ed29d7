"""How distributions are written."""

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.expression import Column, Expr, node
from sojourn.engine.language.files import Files
from sojourn.engine.language.observations import read_observations

LAW_OPS = ("law", "law_if")

FAMILIES = {
    "exponential": "rate",
    "deterministic": "value",
    "uniform": "low, high",
    "erlang": "k, rate",
    "gamma": "shape, rate",
    "weibull": "shape, scale",
    "lognormal": "mu, sigma",
    "normal": "mean, sd",
    "pareto": "shape, scale",
    "hypoexponential": "rate, ...",
    "mixture": "p, distribution, p, distribution, ...",
    "sum": "distribution, ...",
    "empirical": '"file.csv"',
    "beta": "a, b[, low, high]",
    "triangular": "low, mode, high",
}


def law_operands(family: str, count: int, key: str) -> list[bool]:
    """For each argument of a family, whether it is itself a distribution."""
    written = FAMILIES[family]
    if family == "mixture":
        fits = count > 0 and count % 2 == 0
    elif family == "beta":
        fits = count in (2, 4)
    else:
        fits = count > 0 if written.endswith("...") else count == written.count(",") + 1
    if not fits:
        raise InputError(key, f"{family} is given {count} arguments", f"Write {family}({written}).")
    return [family == "sum" or (family == "mixture" and at % 2 == 1) for at in range(count)]


def empirical_law(arguments: tuple[Expr, ...], files: Files, key: str) -> Expr:
    if len(arguments) != 1 or arguments[0].op != "text":
        raise InputError(key, "empirical takes a file's name", 'Write empirical("file.csv").')
    name = arguments[0].value
    observed = Column(np.array(read_observations(files.read(name, key), name)))
    return node("law", node("observations", value=observed), value="empirical")
