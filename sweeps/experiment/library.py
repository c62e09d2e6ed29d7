"""Where experiments and config groups are found: beside the user's file, then built in."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from sojourn.conf import FOLDER as BUILT_IN
from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.files import Files, read_text
from sojourn.sweeps.experiment.tree import Tree, section
from sojourn.sweeps.experiment.yaml_text import parse_yaml

GROUPS = ("model", "experiment", "cluster")
SUFFIXES = (".yaml", ".yml")
MAX_EXPERIMENT_BYTES = 10_000_000

_DATA = re.compile(r'(?:(?<=steps\(")|(?<=fit\("))[^"]+')
_BUILT_IN_TABLE = "built-in://"
_PACKAGE_HEADER = re.compile(r"(?:[ \t]*(?:#.*)?\n)*?[ \t]*#[ \t]*@package[ \t]+(\S+)")


@dataclass(frozen=True)
class Document:
    content: Tree
    label: str
    """What messages call it."""
    folder: Path
    """What its file names are relative to."""
    package: str | None = None
    """From Hydra's `# @package` header."""


def read_document(path: Path) -> Document:
    built_in = BUILT_IN in path.parents
    label = f"built-in {path.parent.name} {path.stem}" if built_in else str(path)
    text = read_text(path, limit=MAX_EXPERIMENT_BYTES)
    try:
        content = parse_yaml(text)
        if not isinstance(content, dict | None):
            remedy = "Write keys such as 'model:'; `sojourn new FILE` makes a file to start from."
            raise InputError("", "this is not a YAML mapping", remedy)
    except InputError as fault:
        raise fault.in_file(label) from None
    header = _PACKAGE_HEADER.match(text[:2000])
    folder, model = Path() if built_in else path.parent, section(content or {}, "model")
    if built_in and isinstance(model.get("components"), str):
        model["components"] = _BUILT_IN_TABLE + model["components"]
    for event in section(model, "events").values() if built_in else ():
        for key in ("rate", "delay"):
            if isinstance(event.get(key), str):
                event[key] = _DATA.sub(rf"{_BUILT_IN_TABLE}\g<0>", event[key])
    return Document(content or {}, label, folder, header[1] if header else None)


def read_built_in_table(tree: Tree, files: Files) -> None:
    """Its name does not say where the package is installed, so its store can move."""
    model = section(tree, "model")
    for name in (model.get("components"), *_DATA.findall(str(model.get("events")))):
        if isinstance(name, str) and name.startswith(_BUILT_IN_TABLE) and name not in files.texts:
            path = BUILT_IN / "experiment" / Path(name.removeprefix(_BUILT_IN_TABLE)).name
            files.texts[name] = read_text(path, "model")


@dataclass(frozen=True)
class Library:
    folders: tuple[Path, ...] = (BUILT_IN,)

    @classmethod
    def beside(cls, folder: Path, others: tuple[Path, ...] = ()) -> "Library":
        """Hydra projects keep experiment/ and model/ side by side, so that layout is found too."""
        parent = [folder / ".."] if folder.resolve().name == "experiment" else []
        return cls((folder, *parent, *others, BUILT_IN))

    def find(self, name: str) -> Path | None:
        """The file for a name such as `model/raid`."""
        suffixes = ("",) if name.endswith(SUFFIXES) else SUFFIXES
        paths = (folder / (name + suffix) for folder in self.folders for suffix in suffixes)
        return next((path for path in paths if os.path.isfile(path)), None)

    def has_group(self, group: str) -> bool:
        return any(os.path.isdir(folder / group) for folder in self.folders)

    def options(self, group: str) -> list[str]:
        paths = (path for folder in self.folders for path in (folder / group).glob("*.y*ml"))
        return sorted({path.stem for path in paths if path.suffix in SUFFIXES})

    def require(self, group: str, name: str) -> Path:
        if path := self.find(f"{group}/{name}"):
            return path
        problem = f"'{name}' is not built in, and there is no file {group}/{name}.yaml"
        raise InputError(group, problem, suggest(name, self.options(group)))
