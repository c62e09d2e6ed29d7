"""Overrides that choose among files, or say where files are, and set no key."""

import os
from collections.abc import Collection
from pathlib import Path

from sojourn.sweeps.experiment.library import GROUPS, Library
from sojourn.sweeps.experiment.overrides import Override

SEARCH_PATH = "hydra.searchpath"
_NEVER_GROUPS = ("output", "description", "seed")


def search_folders(overrides: list[Override]) -> tuple[Path, ...]:
    """Those of `hydra.searchpath`, which `--config-dir` sets."""
    folders = []
    for override in overrides:
        if override.key == SEARCH_PATH:
            for entry in override.value if isinstance(override.value, list) else [override.value]:
                folders.append(Path(os.path.expanduser(str(entry).removeprefix("file://"))))
                if not folders[-1].is_dir():
                    raise override.refusal(f"there is no folder '{entry}'", "Check its name.")
        elif override.path[0] == "hydra" and len(override.path) > 1:
            remedy = "Leave it out: `cluster` and `output` take the place of Hydra's settings."
            raise override.refusal("Hydra's own settings have no part here", remedy)
    return tuple(folders)


def may_choose_own_group(override: Override, library: Library) -> bool:
    """It names a folder of YAML files. A parameter of that name would still come first."""
    group = override.key.partition("@")[0]
    if override.key in (*GROUPS, *_NEVER_GROUPS) or "." in group:
        return False
    is_name = isinstance(override.value, str | int | float | list | None)
    return is_name and bool(library.options(group))


def choice_of(override: Override, library: Library) -> str | None:
    """The file that it chooses; None to leave the group out."""
    if isinstance(override.value, list):
        remedy = "Run once for each, or sweep the parameters that they set."
        raise override.refusal("of the config groups, only `model` can be swept", remedy)
    if override.prefix == "~" or override.value is None:
        return None
    name = override.value if isinstance(override.value, str) else override.text.partition("=")[2]
    library.require(override.key.partition("@")[0], name)
    return name


def own_group_choices(
    candidates: list[Override], parameters: Collection[str], sections: Collection[str]
) -> list[Override]:
    """`~sweep` and `sweep=null` delete that section, whatever folders there are."""
    deleting = [o for o in candidates if o.key in sections and (o.prefix == "~" or o.value is None)]
    return [o for o in candidates if o.key not in parameters and o not in deleting]
