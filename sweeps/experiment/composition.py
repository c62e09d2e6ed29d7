"""Hydra composes an experiment from its `defaults` list.

Hydra reads through a config source of ours, so every file gets the same safe parsing. It is shown
only the mappings: each list or scalar travels as a ticket number, which keeps OmegaConf from
interpreting it and remembers the file that it came from.
"""

import builtins
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime
from hydra.errors import ConfigCompositionException, HydraException, MissingConfigException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.version import VersionBase
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.shape import child_key
from sojourn.sweeps.experiment.file_names import folder_from, rebased
from sojourn.sweeps.experiment.library import GROUPS, Document, Library, read_document
from sojourn.sweeps.experiment.tree import Tree

_ROOT = "_sojourn_root_"
_PRIMARY = "_experiment_file_"
_GLOBAL = "_global_"
_HYDRA_IS_GLOBAL = threading.Lock()
_DEFAULTS_EXAMPLE = "Write a list such as defaults: [{model: NAME}, _self_]."
# Under these keys, null removes an entry that an earlier file made.
_REMOVABLE = (
    "sweep",
    "sweep.grid",
    "sweep.zip",
    "sweep.vary",
    "measures",
    "optimize",
    "optimize.over",
    "model.events",
    "model.rewards",
)


def compose(
    primary: Document,
    library: Library,
    choices: Mapping[str, str | None],
    last: Collection[str] = (),
) -> tuple[Tree, dict[str, str]]:
    """The composed tree, and for each key that another file set, that file's label.

    `choices` are the config groups chosen on the command line. One that the files do not have
    comes before the file, or after it if it is among the `last`.
    """
    composition = _Composition(primary, library)
    try:
        with _HYDRA_IS_GLOBAL, _fresh_hydra(), _Source.serving(composition):
            config = _compose_with_choices(choices, last)
    except MissingConfigException as fault:
        group, _, name = (fault.missing_cfg_file or "").rpartition("/")
        problem = f"there is no {fault.missing_cfg_file}.yaml beside this file or built in"
        raise InputError("defaults", problem, suggest(name, library.options(group))) from None
    except RecursionError:
        remedy = "Remove the entry that leads back to the file itself."
        raise InputError("defaults", "the files include each other without end", remedy) from None
    except InputError:
        raise
    except (HydraException, OmegaConfBaseException, OSError, ValueError, AssertionError) as fault:
        problem = " ".join(str(fault).replace(_PRIMARY, "this file").split()).rstrip(".")
        raise InputError("defaults", problem or "not understood", _DEFAULTS_EXAMPLE) from None
    return composition.redeem(OmegaConf.to_container(config), ""), composition.origins


def _compose_with_choices(choices: Mapping[str, str | None], last: Collection[str]) -> DictConfig:
    """`model=NAME` replaces the files' choice, and needs no `+` where they make none."""
    overrides = {
        group: f"{group}={_quoted(name)}" if name else f"~{group}"
        for group, name in choices.items()
    }
    before: list[Any] = []
    after: list[Any] = []
    while True:
        # Only a primary config that Hydra finds by itself can extend the search path.
        search = {"searchpath": [f"{_Source.scheme()}://files"]}
        root = {"defaults": [*before, _PRIMARY, *after, "_self_"], "hydra": search}
        ConfigStore.instance().store(_ROOT, root)
        try:
            return hydra.compose(_ROOT, list(overrides.values()))
        except ConfigCompositionException as fault:
            unmatched = (group for group in overrides if f"use +{group}=" in str(fault))
            if (group := next(unmatched, None)) is None:
                raise
            (after if group in last else before).append({group: choices[group]})
            del overrides[group]


def _quoted(name: str) -> str:
    return QuotedString(name, Quote.single).with_quotes()


@contextmanager
def _fresh_hydra() -> Iterator[None]:
    """Set aside the Hydra of an application that calls us, and put it back."""
    running = GlobalHydra.instance().hydra
    version_base = VersionBase.instance().version_base
    job = JobRuntime().conf.copy()
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_module("hydra.conf", "sojourn", version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = running
        VersionBase.instance().version_base = version_base
        JobRuntime().conf = job


class _Composition:
    def __init__(self, primary: Document, library: Library) -> None:
        self.library = library
        self.origins: dict[str, str] = {}
        self._primary = primary
        self._tickets: list[tuple[Any, Document]] = []

    def outline(self, name: str) -> tuple[Tree, str | None]:
        """The file as Hydra sees it, and its package."""
        path = self.library.find(name)
        document = read_document(path) if path else self._primary
        whole_experiment = path is None or name.startswith("experiment/")
        content = dict(document.content)
        try:
            if "hydra" in content:
                remedy = "Delete it: `cluster` and `output` take the place of Hydra's settings."
                raise InputError("hydra", "unknown key", remedy)
            defaults = _checked_defaults(content.pop("defaults", None))
        except InputError as fault:
            raise fault.in_file(document.label) from None
        if whole_experiment and path:
            defaults = [_from_the_root(entry) for entry in defaults]
        outline = {"defaults": defaults, **self._ticketed(content, document)}
        return outline, _GLOBAL if whole_experiment else document.package

    def _ticketed(self, value: Any, document: Document) -> Any:
        if isinstance(value, dict):
            return {name: self._ticketed(item, document) for name, item in value.items()}
        self._tickets.append((value, document))
        return len(self._tickets) - 1

    def redeem(self, outline: Any, key: str) -> Any:
        if isinstance(outline, dict):
            tree = {name: self.redeem(item, child_key(key, name)) for name, item in outline.items()}
            return {
                k: item for k, item in tree.items() if item is not None or key not in _REMOVABLE
            }
        value, document = self._tickets[outline]
        if document is self._primary:
            return value
        self.origins[key] = document.label
        return rebased(value, key, folder_from(self._primary.folder, document.folder))


def _checked_defaults(defaults: Any) -> list[Any]:
    if not isinstance(defaults, list | None):
        raise InputError("defaults", f"found {str(defaults)[:60]}", _DEFAULTS_EXAMPLE)
    entries = list(defaults or [])
    for entry in entries:
        is_choice = isinstance(entry, dict) and len(entry) == 1
        if not (isinstance(entry, str) or is_choice) or "${" in str(entry):
            raise InputError("defaults", f"cannot use {str(entry)[:60]}", _DEFAULTS_EXAMPLE)
    if "_self_" not in entries:
        entries.insert(_end_of_inclusions(entries), "_self_")
    return entries


def _end_of_inclusions(entries: list[Any]) -> int:
    """Hydra wants its `override GROUP: NAME` entries last."""
    overriding = (i for i, entry in enumerate(entries) if _group_of(entry).startswith("override "))
    return next(overriding, len(entries))


def _group_of(entry: Any) -> str:
    return next(iter(entry)) if isinstance(entry, dict) else ""


def _from_the_root(entry: Any) -> Any:
    """A file in experiment/ names the groups as a file that is run does: `model`, not `/model`."""
    *keywords, group = _group_of(entry).split() or [""]
    if group not in GROUPS:
        return entry
    return {" ".join([*keywords, f"/{group}"]): entry[_group_of(entry)]}


class _Source(ConfigSource):
    _composition: ClassVar[_Composition]

    @classmethod
    @contextmanager
    def serving(cls, composition: _Composition) -> Iterator[None]:
        Plugins.instance().register(cls)
        cls._composition = composition
        try:
            yield
        finally:
            del cls._composition

    @staticmethod
    def scheme() -> str:
        return "sojourn"

    def load_config(self, config_path: str) -> ConfigResult:
        outline, package = self._composition.outline(config_path)
        config = OmegaConf.create(outline)
        return ConfigResult(self.provider, self.full_path(), config, {"package": package})

    def is_group(self, config_path: str) -> bool:
        return config_path in GROUPS or self._library(config_path).has_group(config_path)

    def is_config(self, config_path: str) -> bool:
        return config_path == _PRIMARY or self._library(config_path).find(config_path) is not None

    def available(self) -> bool:
        return True

    def list(self, config_path: str, results_filter: ObjectType | None) -> builtins.list[str]:
        return self._library(config_path).options(config_path)

    def _library(self, config_path: str) -> Library:
        """A folder hydra/ holds the settings of some application, which are not meant for us."""
        return Library(()) if config_path.split("/")[0] == "hydra" else self._composition.library
