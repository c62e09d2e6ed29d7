"""An experiment to start from, for an existing PRISM model and the properties beside it."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.files import Files, read_text
from sojourn.engine.language.forms import Form
from sojourn.engine.language.parser import is_name
from sojourn.engine.language.prism import syntax
from sojourn.engine.language.prism.form import PrismForm
from sojourn.engine.language.prism.properties import read_property
from sojourn.engine.language.prism.reader import read_model

_PROPERTY_SUFFIXES = (".props", ".csl", ".pctl", ".prop")
_DEFINITION = re.compile(r"(?:const|label|formula|rate|prob)\s")
_LITERALS = ("integer", "number", "truth")
_PLACEHOLDERS = {"int": 2, "double": 1.0, "bool": True, "any": 1.0}


def experiment_text(path: Path, target: Path) -> str:
    """`target` is where the experiment will be saved."""
    files = Files(path.parent)
    prism = PrismForm(path.name, files)
    constants, queries = dict(prism.constants), []
    abbreviations: dict[str, str] = {}
    beside = _properties_beside(path)
    for statement in _statements(read_text(beside, "--from")) if beside else ():
        if not _DEFINITION.match(statement):
            queries.append(statement)
            continue
        (item,) = read_model(f"ctmc {statement};", beside.name if beside else "")
        if isinstance(item, syntax.Constant) and (item.value is None or item.value.op in _LITERALS):
            constants.setdefault(item.name, item)
        elif isinstance(item, syntax.Constant | syntax.Definition):
            written = f'"{item.name}"' if statement.startswith("label") else item.name
            abbreviations[written] = _expanded(statement.split("=", 1)[1].strip(), abbreviations)
    queries = [_expanded(query, abbreviations) for query in queries]
    values = {
        name: _PLACEHOLDERS[c.type] if c.value is None else c.value.value
        for name, c in constants.items()
        if c.value is None or c.value.op in _LITERALS
    }
    relative = Path(os.path.relpath(path.resolve(), target.resolve().parent))
    lines = [
        f"description: {_quoted(f'The PRISM model {path.name}')}",
        "model:",
        f"  prism: {_quoted(relative.as_posix())}",
        "  parameters:" if values else "",
    ]
    for name, value in values.items():
        undefined = (
            "  # undefined in the PRISM file: set it" if constants[name].value is None else ""
        )
        lines.append(f"    {name}: {json.dumps(value)}{undefined}")
    if values:
        first = next((name for name in values if constants[name].value is None), next(iter(values)))
        lines += ["# sweep:", "#   grid:", f"#     {first}: [1, 2, 4]"]
    spec = {"prism": path.name, "parameters": values}
    lines += ["measures:", *_measures(queries, spec, files)]
    return "\n".join(filter(None, lines)) + "\n"


def _properties_beside(path: Path) -> Path | None:
    """polling.8.prism is served by polling.8.props, or else by polling.props."""
    for stem in (path.stem, path.name.split(".")[0], path.stem.rstrip("0123456789_-.")):
        for suffix in _PROPERTY_SUFFIXES:
            if (candidate := path.with_name(stem + suffix)).is_file():
                return candidate
    return None


def _statements(text: str) -> Iterator[str]:
    """A statement ends at a semicolon, or with a line that completes it."""
    pending = ""
    for piece in re.split(r"(;|\n)", re.sub(r"//[^\n]*|/\*[\s\S]*?\*/", "", text) + ";"):
        complete = pending.endswith(("]", ")", "}")) and not _DEFINITION.match(pending)
        balanced = sum(map(pending.count, "([")) == sum(map(pending.count, ")]"))
        if piece == ";" or (piece == "\n" and complete and balanced):
            yield from filter(None, [pending])
            pending = ""
        else:
            pending = " ".join(f"{pending} {piece}".split())


def _expanded(text: str, abbreviations: dict[str, str]) -> str:
    """With the labels and formulas of the properties file written out."""

    def written_out(word: re.Match[str]) -> str:
        return f"({abbreviations[word[0]]})" if word[0] in abbreviations else word[0]

    return re.sub(r'^"[^"]*"\s*:|\{"[^"]*"\}|"[^"]*"|\w+', written_out, text)


def _measures(queries: list[str], spec: Mapping[str, object], files: Files) -> Iterator[str]:
    form = Form(spec, files)
    model = form.build((), {})
    taken = {"status", *form.defaults}
    usable = 0
    for position, query in enumerate(queries, 1):
        named = re.match(r'"([^"]*)"\s*:\s*', query)
        name = re.sub(r"\W+", "_", named[1]) if named else ""
        while not is_name(name) or name in taken:
            name = f"{name}_{position}" if is_name(name) else f"query_{position}"
        taken.add(name)
        query = query[named.end() :] if named else query
        line = f"{name}: {{property: {_quoted(query)}}}"
        try:
            read_property(query, name, model)
        except InputError as fault:
            yield f"  # {line}  ({fault.problem})"
        else:
            usable += 1
            yield f"  {line}"
    if not usable:
        first = model.variables[0].name
        yield f"  long_run: {{of: state_distribution, variable: {first}}}"


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
