"""The model that a family's name or a YAML file gives, for solving or exploring one point."""

import re
from pathlib import Path

from sojourn.engine.language.files import Files
from sojourn.engine.language.forms import MODEL_SHAPE
from sojourn.sweeps.experiment.file_names import folder_from, rebased
from sojourn.sweeps.experiment.groups import SEARCH_PATH
from sojourn.sweeps.experiment.library import SUFFIXES, Document, Library, read_document
from sojourn.sweeps.experiment.loading import Source, load_experiment
from sojourn.sweeps.experiment.tree import Tree

_OF_A_MODEL = MODEL_SHAPE.fields.keys() - {"description"}
_TO_RESOLVE = re.compile(r"\$\{|\?\?\?|None")
# An experiment needs a measure to be valid.
_SPARE = "(spare)"
_WITH_A_MEASURE = {f"++measures.{_SPARE}": {"of": "steady_reward", "reward": 0}}


def load_model(source: str) -> tuple[Tree, Files]:
    """What the engine reads: the model and, from an experiment, its measures and settings."""
    path = Path(source).expanduser()
    if path.suffix.lower() not in SUFFIXES:
        document = read_document(Library.beside(Path()).require("model", source))
        return _family(document, {"model": source}, [])
    if (document := read_document(path)).content.keys() & _OF_A_MODEL:
        return _family(document, f"{path.stem}@model", [path.parent, path.parent / ".."])
    return _loaded(path, [])


def _family(document: Document, entry: object, folders: list[Path]) -> tuple[Tree, Files]:
    """Hydra takes twenty times as long as solving a small model, so it is spared if it can be."""
    if (
        document.package
        or "defaults" in document.content
        or _TO_RESOLVE.search(str(document.content))
    ):
        return _loaded({"defaults": [entry]}, folders)
    model = rebased(document.content, "model", folder_from(Path(), document.folder))
    return {"model": model}, Files(Path.cwd())


def _loaded(source: Source, folders: list[Path]) -> tuple[Tree, Files]:
    experiment = load_experiment(source, {SEARCH_PATH: folders, **_WITH_A_MEASURE})
    spec = experiment.spec
    measures = {name: each for name, each in spec["measures"].items() if name != _SPARE}
    return spec | {"measures": measures}, experiment.files
