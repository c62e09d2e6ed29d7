"""`sojourn new`: write a commented experiment to start from."""

import json
import os
import re
import shlex
import textwrap
from argparse import Namespace
from pathlib import Path

from sojourn.conf import FOLDER, built_in
from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.files import TREE_SUFFIXES

_TABLE = re.compile(
    r'(?<=^  components: )\w+\.csv|(?:(?<=steps\()|(?<=fit\())"\w+\.csv"', re.MULTILINE
)
_FAMILY_DEFAULT = re.compile(r"^defaults: \[\{model: (\w+)\}, _self_\]\n", re.MULTILINE)


def execute(arguments: Namespace) -> int:
    target = Path(os.path.expanduser(arguments.file))
    if target.suffix.lower() not in (".yaml", ".yml"):
        remedy = f"Name it {target.stem or 'experiment'}.yaml."
        raise InputError("", "an experiment is a .yaml file", remedy, arguments.file)
    text = _starting_text(arguments.origin, target)
    files = _with_own_table(text, target)
    for path in filter(os.path.lexists, files):
        raise InputError("", "already exists", "Choose another name.", str(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        with path.open("x", encoding="utf-8") as stream:
            stream.write(content)
    names = " and ".join(map(str, files))
    print(f"Wrote {names}. Edit it, then: sojourn run {shlex.quote(str(target))}")
    return 0


def _with_own_table(text: str, target: Path) -> dict[Path, str]:
    """The files to write: a built-in's table, profile or records are copied under the new name."""
    found = _TABLE.search(text)
    if found is None:
        return {target: text}
    table = target.with_suffix(".csv")
    renamed = (
        text[: found.start()] + json.dumps(table.name, ensure_ascii=False) + text[found.end() :]
    )
    return {target: renamed, table: _read(FOLDER / "experiment" / found[0].strip('"'))}


def _starting_text(origin: str | None, target: Path) -> str:
    if origin is None:
        return _read(FOLDER / "template.yaml")
    experiments = built_in("experiment")
    name = origin.removeprefix("experiment/").removeprefix("model/")
    if name in experiments:
        return _with_family_inline(_read(experiments[name]))
    on_family = (text for text in map(_read, experiments.values()) if f"{{model: {name}}}" in text)
    if text := next(on_family, None):
        return _with_family_inline(text)
    if Path(origin).suffix.lower() in (".yaml", ".yml"):
        problem = f"'{origin}' is an experiment file"
        raise InputError("--from", problem, "Copy it, or name it in the new file's `defaults`.")
    if Path(origin).suffix.lower() in TREE_SUFFIXES:
        from sojourn.engine.language.trees import scaffold

        return scaffold.experiment_text(Path(origin), target)
    if Path(origin).suffix or os.path.isfile(origin):
        from sojourn.engine.language.prism_scaffold import experiment_text

        return experiment_text(Path(origin), target)
    problem = f"'{origin}' is neither built in nor a PRISM file"
    raise InputError("--from", problem, suggest(name, {**experiments, **built_in("model")}))


def _with_family_inline(experiment: str) -> str:
    """One file that holds everything is easier to edit than one that refers to a built-in."""

    def model_section(default: re.Match[str]) -> str:
        return "model:\n" + textwrap.indent(_read(built_in("model")[default[1]]), "  ")

    return _FAMILY_DEFAULT.sub(model_section, experiment)


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")
