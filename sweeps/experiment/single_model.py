"""The model that a family's name or a YAML file gives, for solving or exploring one point."""

from pathlib import Path

from sojourn.engine.language.files import Files
from sojourn.engine.language.forms import MODEL_SHAPE
from sojourn.sweeps.experiment.definition import Experiment
from sojourn.sweeps.experiment.file_names import folder_from, rebased
from sojourn.sweeps.experiment.groups import SEARCH_PATH
from sojourn.sweeps.experiment.library import SUFFIXES, Document, Library, read_document
from sojourn.sweeps.experiment.loading import load_experiment
from sojourn.sweeps.experiment.tree import Tree

_OF_A_MODEL = MODEL_SHAPE.fields.keys() - {"description"}
# An experiment needs a measure to be valid.
_SPARE = "(spare)"
_WITH_A_MEASURE = {f"++measures.{_SPARE}": {"of": "steady_reward", "reward": 0}}


def load_model(source: str) -> tuple[Tree, Files]:
    """What the engine reads: the model and, from an experiment, its measures and settings."""
    path = Path(source).expanduser()
    if path.suffix.lower() not in SUFFIXES:
        document = read_document(Library.beside(Path()).require("model", source))
        experiment = _on_family(document, {"model": source}, [])
    elif (document := read_document(path)).content.keys() & _OF_A_MODEL:
        folders = [path.parent, path.parent / ".."]
        experiment = _on_family(document, f"{path.stem}@model", folders)
    else:
        experiment = load_experiment(path, _WITH_A_MEASURE)
    spec = experiment.spec
    measures = {name: each for name, each in spec["measures"].items() if name != _SPARE}
    return spec | {"measures": measures}, experiment.files


def _on_family(document: Document, entry: object, folders: list[Path]) -> Experiment:
    """Hydra takes twenty times as long as solving a small model, so it is spared if it can be."""
    if "defaults" in document.content or document.package is not None:
        return load_experiment({"defaults": [entry]}, {SEARCH_PATH: folders, **_WITH_A_MEASURE})
    model = rebased(document.content, "model", folder_from(Path(), document.folder))
    return load_experiment({"model": model}, _WITH_A_MEASURE)
