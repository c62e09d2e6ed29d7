"""An experiment that is a node of a Hydra application's config."""

import copy
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sojourn.engine.base.errors import InputError
from sojourn.sweeps.experiment.file_names import OPENED_SECTIONS
from sojourn.sweeps.experiment.references import has_resolver, refuse_resolvers


def resolved_node(node: Any) -> dict[str, Any]:
    """OmegaConf follows the references, which may lead into the rest of the application's config.

    Its resolvers may set `output` and `cluster`, which no store records.
    """
    written: Any = OmegaConf.to_container(node)
    private = [key for key in OPENED_SECTIONS if has_resolver(written.get(key))]
    refuse_resolvers({key: value for key, value in written.items() if key not in private})
    try:
        resolved: Any = OmegaConf.to_container(node, resolve=True)
    except OmegaConfBaseException as fault:
        raise InputError(fault.full_key or "", str(fault).splitlines()[0], "Correct it.") from None
    if private:
        _refuse_references_to(private, node)
    return resolved


def _refuse_references_to(private: list[str], node: Any) -> None:
    """Resolve a copy that lacks these sections: whatever then fails has led into one."""
    twin = OmegaConf.select(copy.deepcopy(node._get_root()), node._get_full_key(None))
    OmegaConf.set_readonly(twin, False)
    for key in private:
        twin[key] = "???"
    try:
        OmegaConf.to_container(twin, resolve=True)
    except OmegaConfBaseException as fault:
        problem = f"it refers to {' or '.join(private)}, whose resolvers must stay out of the store"
        raise InputError(fault.full_key or "", problem, "Write the value itself.") from None
