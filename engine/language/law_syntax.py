"""How distributions are written."""

import re

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.expression import Column, Expr, node
from sojourn.engine.language.files import Files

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
}

_OBSERVATION = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")


def law_operands(family: str, count: int, key: str) -> list[bool]:
    """For each argument of a family, whether it is itself a distribution."""
    written = FAMILIES[family]
    if family == "mixture":
        fits = count > 0 and count % 2 == 0
    else:
        fits = count > 0 if written.endswith("...") else count == written.count(",") + 1
    if not fits:
        raise InputError(key, f"{family} is given {count} arguments", f"Write {family}({written}).")
    return [family == "sum" or (family == "mixture" and at % 2 == 1) for at in range(count)]


def empirical_law(arguments: tuple[Expr, ...], files: Files, key: str) -> Expr:
    if len(arguments) != 1 or arguments[0].op != "text":
        raise InputError(key, "empirical takes a file's name", 'Write empirical("file.csv").')
    name = arguments[0].value
    observed = Column(np.array(_observations(files.read(name, key), name)))
    return node("law", node("observations", value=observed), value="empirical")


def _observations(text: str, file: str) -> list[float]:
    """One number a line, below any title and header."""
    cells = [(at, line.strip().strip(",;\t ")) for at, line in enumerate(text.split("\n"), 1)]
    header = ""
    found: list[tuple[int, str]] = []
    for line, cell in cells:
        bare = cell.strip('"')
        if not _OBSERVATION.fullmatch(bare):
            if bare and (found or _OBSERVATION.fullmatch(re.split(r"[,;\t]", bare)[0])):
                raise InputError(
                    f"line {line}", f"'{cell:.40}' is not one number", "Keep one column.", file
                )
            header = cell or header
            continue
        if "," in bare and cell == bare and (not header or "," in header):
            raise InputError(
                f"line {line}",
                f"'{cell}' could be one number with a decimal comma, or two columns",
                "Keep one column under a one-word header, or write decimal points.",
                file,
            )
        found.append((line, bare))
    commas = [(line, cell) for line, cell in found if "," in cell]
    if commas and all(re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", cell) for _, cell in commas):
        raise InputError(
            f"line {commas[0][0]}",
            f"the comma in '{commas[0][1]}' could mark decimals or thousands",
            "Write decimal points and no thousands separators.",
            file,
        )
    if not found:
        raise InputError("", "there are no observations", "Write one number on each line.", file)
    return [float(cell.replace(",", ".")) for _, cell in found]
