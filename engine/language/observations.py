"""The file of observed times that `empirical` reads."""

import re

from sojourn.engine.base.errors import InputError

_OBSERVATION = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_CENSORING_HEADER = re.compile(r"cens|^(failed|failure|event|status|suspen\w*|running)$")
_COUNT_HEADER = re.compile(r"count|quantity|qty|units|frequency|weight")
_MARKS = ({"0", "1"}, {"true", "false"}, {"yes", "no"}, {"y", "n"}, {"f", "s"}, {"f", "c"})


def read_observations(text: str, file: str) -> list[float]:
    try:
        return _observations(text, file)
    except InputError as fault:
        raise (_meaningful_column(text, file) or fault) from None


def _meaningful_column(text: str, file: str) -> InputError | None:
    """A column that changes what the times mean, so that dropping it would be no remedy."""
    delimiter = next((mark for mark in "\t;" if mark in text), ",")
    rows = [
        [cell.strip().strip('"').lower() for cell in line.split(delimiter)]
        for line in text.split("\n")
    ]
    is_data = [any(_OBSERVATION.fullmatch(cell.rstrip("+")) for cell in row) for row in rows]
    body = [row for row, kept in zip(rows, is_data, strict=True) if kept]
    above = [row for row in rows[: is_data.index(True)] if any(row)] if body else []
    width = min(map(len, body), default=0)
    for at in range(width):
        name = above[-1][at] if above and at < len(above[-1]) else ""
        column = f"the column '{name:.40}'" if name else f"column {at + 1}"
        cells = {row[at] for row in body}
        if any(cell.endswith("+") for cell in cells):
            return _censored("a + after a time", file)
        if width > 1 and _COUNT_HEADER.fullmatch(name):
            problem = f"{column} says how often each time was seen, but `empirical` counts lines"
            return InputError("", problem, "Write each time as often as it was seen.", file)
        if width > 1 and (cells in _MARKS or _is_named_mark(name, cells)):
            return _censored(column, file)
    return None


def _is_named_mark(name: str, cells: set[str]) -> bool:
    return bool(_CENSORING_HEADER.search(name)) and len(cells) <= 3


def _censored(mark: str, file: str) -> InputError:
    return InputError(
        "",
        f"{mark} seems to mark censored times: units that were still running, whose lives are "
        "longer than the times given. `empirical` would take every time for a failure",
        "Leaving out the marks, or those rows, gives too short a life. Use a distribution that is "
        f'fitted with the censoring: fit("{file}", weibull), with a column `censored` or `failed`.',
        file,
    )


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
