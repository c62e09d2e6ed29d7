"""The `cluster` section: a config of that group, with the experiment's own keys laid over it."""

from typing import Any

from sojourn.sweeps.experiment.file_names import folder_from, rebased
from sojourn.sweeps.experiment.library import Document, Library, read_document
from sojourn.sweeps.experiment.tree import Tree, merged, section

DEFAULT_CLUSTER = "auto"


def choose_cluster(chosen: str | None, written: Any, document: Document, library: Library) -> Any:
    """`chosen` is from the command line; `written` is the section as the files composed it."""
    if isinstance(written, str):
        written = _config(written, document, library)
    if chosen is None:
        if written is None or (isinstance(written, dict) and "kind" not in written):
            return merged(_config(DEFAULT_CLUSTER, document, library), written or {})
        return written
    config = _config(chosen, document, library)
    # Settings made for another kind of cluster would only be refused.
    if section(written).get("kind", config.get("kind")) != config.get("kind"):
        return config
    return merged(config, section(document.content, "cluster"))


def _config(name: str, document: Document, library: Library) -> Tree:
    config = read_document(library.require("cluster", name))
    if "defaults" not in config.content and config.package is None:
        return rebased(config.content, "cluster", folder_from(document.folder, config.folder))
    from sojourn.sweeps.experiment.composition import compose  # loads Hydra

    choice = Document({"defaults": [{"cluster": name}]}, document.label, document.folder)
    return section(compose(choice, library, {})[0], "cluster")
