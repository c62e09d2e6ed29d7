"""The stages of loading: read, compose, override, resolve references, validate."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.components.shapes import CELL_FIELDS
from sojourn.engine.language.files import TREE_SUFFIXES, Files
from sojourn.engine.language.forms import parameter_names
from sojourn.engine.language.python_values import as_written
from sojourn.engine.language.trees.basic_events import CELLS
from sojourn.sweeps.experiment.cluster_choice import choose_cluster
from sojourn.sweeps.experiment.definition import Experiment, engine_spec, locate
from sojourn.sweeps.experiment.editing import apply_override, parameters_of, set_parameter
from sojourn.sweeps.experiment.families import (
    as_axis,
    choosing,
    default_family,
    joined,
    listed_families,
)
from sojourn.sweeps.experiment.file_names import OPENED_SECTIONS, folder_from, rebased, within
from sojourn.sweeps.experiment.groups import (
    SEARCH_PATH,
    choice_of,
    may_choose_own_group,
    own_group_choices,
    search_folders,
)
from sojourn.sweeps.experiment.library import (
    GROUPS,
    SUFFIXES,
    Document,
    Library,
    read_built_in_table,
    read_document,
)
from sojourn.sweeps.experiment.overrides import COMMAND_LINE, Override, Overrides, read_overrides
from sojourn.sweeps.experiment.references import references_in, resolve_references
from sojourn.sweeps.experiment.shapes import DEFAULT_POINT_LIMIT, EXPERIMENT_SHAPE
from sojourn.sweeps.experiment.sweep_section import read_sweep, whole_number
from sojourn.sweeps.experiment.tree import Tree, plain_copy, section

_HOLDS_PARAMETERS = re.compile(
    r"(model\.parameters|sweep\.(?:grid|vary|sample\.over|zip\.[^.]+))\."
)
_APPENDED = ("experiment", "+")
Source = str | os.PathLike[str] | Mapping[str, Any]


def load_experiment(source: Source, overrides: Overrides = ()) -> Experiment:
    """Load a built-in name, the path of a YAML file, or a mapping. Raises `InputError`."""
    files, references = Files(), ""
    parsed = read_overrides(overrides, files)
    if not isinstance(source, Mapping):
        path = _find(os.fspath(source), search_folders(parsed))
        name, document = path.stem, read_document(path)
    else:
        if type(source).__module__.startswith("omegaconf"):
            from sojourn.sweeps.experiment.app_config import resolved_node  # loads OmegaConf

            references, source = references_in(source), resolved_node(source)
        content = plain_copy(as_written(source, "", files))
        name, document = "experiment", Document(content, "experiment", Path())
    files.base = document.folder.absolute()
    return _Loader(document, files, references).load(name, parsed)


def experiment_from_resolved(
    resolved: Mapping[str, Any],
    texts: Mapping[str, str],
    name: str,
    overrides: Overrides = (),
    family: str = "",
) -> Experiment:
    """The experiment that a store records, which needs none of its original files."""
    content, files = plain_copy(resolved), Files(Path.cwd(), dict(texts))
    models = content.pop("models", None) or {family: content.get("model")}
    # Any parameter may have been named.
    references = " ".join(name for each in models.values() for name in section(each, "parameters"))
    loader = _Loader(Document(content, name, Path()), files, references)
    loader.recorded_models, loader.family = models, family
    return loader.load(name, read_overrides(overrides, files))


def _find(source: str, folders: tuple[Path, ...]) -> Path:
    path = Path(os.path.expanduser(source))
    if path.suffix.lower() in SUFFIXES:
        return Library((Path(), *folders)).find(str(path)) or path
    if path.suffix.lower() in (".prism", ".sm", ".pm", ".csv", ".xlsx", *TREE_SUFFIXES):
        remedy = "Name it in an experiment; `sojourn new FILE --from MODEL` writes one."
        raise InputError("", "this is a model, not an experiment", remedy, source)
    library = Library.beside(Path(), folders)
    if found := Library().find(f"experiment/{source}") or library.find(f"experiment/{source}"):
        return found
    if found := path if os.path.isfile(path) else Library((Path(), *folders)).find(str(path)):
        return found
    if source in library.options("model"):
        remedy = f"`sojourn new FILE --from {source}` writes an experiment on it."
        raise InputError("", f"'{source}' is a model family, not an experiment", remedy)
    problem = f"'{source}' is neither a .yaml file nor a built-in experiment"
    raise InputError("", problem, suggest(source, library.options("experiment")))


class _Loader:
    def __init__(self, document: Document, files: Files, references: str) -> None:
        self._references = references
        self._document = document
        self._files = files
        self._library = Library.beside(document.folder)
        self._origins: dict[str, str] = {}
        self._is_joined = False
        self.family = default_family(document.content)
        self.recorded_models: Mapping[str, Tree] = {}
        """Those of a store, by family."""
        self._strangers: dict[str, list[InputError]] = {}
        """For an overridden name, the refusal of each family that has no such parameter."""

    def load(self, name: str, overrides: list[Override]) -> Experiment:
        self._library = Library.beside(self._document.folder, search_folders(overrides))
        overrides = [override for override in overrides if override.key != SEARCH_PATH]
        try:
            tree = self._overridden(list(map(as_axis, overrides)))
            return self._experiment(name, tree if self._is_joined else _validated(tree))
        except InputError as fault:
            raise locate(fault, self._origins, self._document.label) from None

    def _on_each_family(self, families: list[str], overrides: list[Override]) -> Tree:
        trees = {family: _validated(self._overridden(overrides, family)) for family in families}
        for refusals in self._strangers.values():
            if len(refusals) >= len(families):
                raise refusals[0]
        self.family, self._is_joined = "", True
        return joined(trees)

    def _overridden(self, given: list[Override], family: str = "") -> Tree:
        """`family` is one of several."""
        named = [o.value for o in given if o.key == "model" and _chooses_group(o)]
        self.family = named[-1] if named else self.family
        tree, overrides = self._with_groups([*given, choosing(family)] if family else given)
        if named and listed_families(tree):
            del tree["sweep"]["grid"]["model"]
        of_parameters = []
        if family or {"components", "fault_tree"} & section(tree, "model").keys():
            overrides = [_naming_cells(override) for override in overrides]
        for override in overrides:
            if _parameter_of(override):
                of_parameters.append(override)
            elif override.key == "model.parameters" and isinstance(override.value, dict):
                of_parameters += override.entries()
            else:
                _refuse_if_also_a_parameter(tree, override)
                apply_override(tree, self._from_working_folder(override))
                self._origins[override.key] = COMMAND_LINE
        if not family and (families := listed_families(tree)):
            return self._on_each_family(families, given)
        for override in of_parameters:
            self._set_parameter(tree, _parameter_of(override), override, bool(family))
        self._references += references_in(tree)
        return tree

    def _with_groups(self, overrides: list[Override]) -> tuple[Tree, list[Override]]:
        """The tree with the config groups that these choose, and the other overrides."""
        chosen = [override for override in overrides if _chooses_group(override)]
        own = [o for o in overrides if may_choose_own_group(o, self._library)]
        if own:
            parameters: Collection[str] = ()
            with suppress(InputError):  # the files may be incomplete without those groups
                tree = self._composed(chosen)
                parameters = section(tree, "model", "parameters")
                parameters = parameter_names(engine_spec(_validated(tree)), self._files)
            chosen += own_group_choices(own, parameters, EXPERIMENT_SHAPE.fields)
        return self._composed(chosen), [each for each in overrides if each not in chosen]

    def _set_parameter(self, tree: Tree, name: str, override: Override, shared: bool) -> None:
        if override.prefix.startswith("+") and len(override.path) > 1:
            parameters_of(tree).setdefault(name, None)
        if name not in section(tree, "model", "parameters"):
            known = parameter_names(engine_spec(_validated(tree)), self._files)
            if name not in known:
                problem = f"'{name}' is neither a parameter of {self._document.label} nor a setting"
                refusal = override.refusal(
                    problem, suggest(name, [*known, *EXPERIMENT_SHAPE.fields])
                )
                if not shared:
                    raise refusal
                # Another family may have it, and the sweep is common to all.
                self._strangers.setdefault(override.text, []).append(refusal)
                set_parameter(tree, name, self._from_working_folder(override))
                parameters_of(tree).pop(name, None)
                return
        set_parameter(tree, name, self._from_working_folder(override))
        self._origins[f"model.parameters.{name}"] = COMMAND_LINE
        self._origins[f"sweep.grid.{name}"] = COMMAND_LINE

    def _composed(self, chosen: list[Override]) -> Tree:
        tree = plain_copy(self._document.content)
        named = [each.value for each in chosen if each.key == "model"]
        if named and named[-1] in self.recorded_models:
            tree["model"] = plain_copy(self.recorded_models[named[-1]])
            chosen = [each for each in chosen if each.key != "model"]
        elif named and self.recorded_models:
            del tree["model"]
        choices = {override.key: choice_of(override, self._library) for override in chosen}
        last = [o.key for o in chosen if o.key not in GROUPS or (o.key, o.prefix) == _APPENDED]
        cluster = choices.pop("cluster", None)
        if "defaults" in tree or choices:
            from sojourn.sweeps.experiment.composition import compose  # loads Hydra

            document = replace(self._document, content=tree)
            tree, self._origins = compose(document, self._library, choices, last)
        read_built_in_table(tree, self._files)
        tree["cluster"] = choose_cluster(
            cluster, tree.get("cluster"), self._document, self._library
        )
        for key in tree.keys() & OPENED_SECTIONS:
            tree[key] = rebased(tree[key], key, self._document.folder.as_posix())
        return tree

    def _from_working_folder(self, override: Override) -> Override:
        """Files named on the command line are where the shell would look for them."""
        if override.path[0] in OPENED_SECTIONS:
            return override
        folder = folder_from(self._document.folder, Path())
        if isinstance(override.value, str) and os.path.isfile(
            self._document.folder / override.value
        ):
            folder = folder if os.path.isfile(override.value) else "."
        return replace(override, value=rebased(override.value, override.key, folder))

    def _experiment(self, name: str, resolved: Tree) -> Experiment:
        point_limit = section(resolved, "limits").get("points", DEFAULT_POINT_LIMIT)
        if resolved.get("output", name).strip() == "":
            raise InputError("output", "is empty", f"Write a path such as results/{name}.zarr.")
        return Experiment(
            name=name,
            file=self._document.label,
            description=str(resolved.get("description", "")).strip(),
            resolved=resolved,
            files=self._files,
            sweep=read_sweep(section(resolved, "sweep"), "models" in resolved),
            cluster=section(resolved, "cluster"),
            output=within(".", resolved.get("output", f"results/{name}.zarr")),
            seed=whole_number(engine_spec(resolved)["seed"], "seed", least=0),
            point_limit=whole_number(min(point_limit, 2**62), "limits.points", least=1),
            origins=self._origins,
            references=self._references,
            family=self.family,
        )


def _chooses_group(override: Override) -> bool:
    return override.key in GROUPS and isinstance(override.value, str) and override.prefix != "~"


def _naming_cells(override: Override) -> Override:
    """The dots in the name of a component's cell, as in pump.mttf, are no steps of the path."""
    head, is_cell = override.path[0], override.path[-1] in (*CELL_FIELDS, *CELLS)
    if override.path[:2] == ("optimize", "over") and len(override.path) > 2:
        cut = len(override.path) - (override.path[-1] in ("min", "max"))
        name = ".".join(override.path[2:cut])
        return replace(override, path=("optimize", "over", name, *override.path[cut:]))
    if head not in EXPERIMENT_SHAPE.fields or (
        is_cell and head not in ("model", "sweep", "measures")
    ):
        return replace(override, path=(override.key,))
    above = _HOLDS_PARAMETERS.match(override.key)
    if above is None or not is_cell:
        return override
    return replace(override, path=(*above[1].split("."), override.key[above.end() :]))


def _parameter_of(override: Override) -> str:
    """The parameter that the override sets, or the empty string."""
    *above, name = override.path
    # Released models may have a parameter named `optimize`, and a section is never one value.
    gives_way = name == "optimize" and not isinstance(override.value, dict | None)
    is_bare = not above and (name not in EXPERIMENT_SHAPE.fields or gives_way)
    return name if is_bare or above == ["model", "parameters"] else ""


def _refuse_if_also_a_parameter(tree: Tree, override: Override) -> None:
    key, is_numeric = override.key, re.match(r"[-+]?\.?\d", str(override.value))
    if key in section(tree, "model", "parameters") and is_numeric and not override.prefix:
        remedy = (
            f"Write model.parameters.{key}=... for the parameter, or ++{key}=... for the other."
        )
        raise override.refusal(f"'{key}' is both a parameter and a setting", remedy)


def _validated(tree: Tree) -> Tree:
    # A heading with nothing under it is what commenting out its lines leaves.
    fields = EXPERIMENT_SHAPE.fields
    resolved = _without_empty(resolve_references(tree), fields)
    if isinstance(resolved.get("sweep"), dict):
        resolved["sweep"] = _without_empty(
            resolved["sweep"], ("grid", "zip", "sample", "table", "vary")
        )
    _drop_null_keys(resolved)
    if "defaults" in resolved:
        remedy = "Choose a group instead, as in model=NAME."
        raise InputError("defaults", "cannot be overridden", remedy)
    EXPERIMENT_SHAPE.check(resolved, "")
    return resolved


def _without_empty(tree: Tree, keys: Iterable[str]) -> Tree:
    empty = {key for key in keys if tree.get(key) in (None, {})}
    return {key: value for key, value in tree.items() if key not in empty}


def _drop_null_keys(tree: Tree) -> None:
    """`rate: null` removes what an event inherits, and so for the keys of a measure."""
    models = [section(tree, "model")]
    entries = list(section(tree, "measures").values())
    for model in models:
        parts = [part for part in section(model, "components").values() if isinstance(part, dict)]
        entries += section(model, "events").values()
        models += parts
    for entry in (each for each in entries if isinstance(each, dict)):
        for key in [key for key, value in entry.items() if value is None]:
            del entry[key]
