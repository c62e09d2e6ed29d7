"""Running an experiment and opening a store. Each imports what it needs when it is called."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

Source = str | os.PathLike[str] | Mapping[str, Any]
ModelSource = Source | Callable[..., Mapping[str, Any]]


def run(
    experiment: Source,
    overrides: Iterable[str] | Mapping[str, Any] = (),
    *,
    output: str | os.PathLike[str] | None = None,
    client: "Client | None" = None,
    overwrite: bool = False,
    retry_failed: bool = False,
    update: bool = False,
    prune: bool = False,
) -> "xr.Dataset":
    """Solve what is missing of an experiment (a name, a path or a mapping) and return it.

    `overrides` are texts as on the command line, or a mapping of their keys to Python values.
    The work goes to `client`, or to the current Dask client, if there is one.
    """
    import sojourn.analysis.accessor  # noqa: F401
    from sojourn.sweeps.run import run_experiment

    source = experiment if isinstance(experiment, str | Mapping) else Path(experiment)
    changes: list[str | Mapping[str, Any]]
    changes = [overrides] if isinstance(overrides, str | Mapping) else list(overrides)
    changes += [] if output is None else [{"++output": os.fspath(output)}]
    return run_experiment(
        source,
        changes,
        client=client,
        overwrite=overwrite,
        retry_failed=retry_failed,
        update=update,
        prune=prune,
    )


def open(store: str | os.PathLike[str], chunks: Any = None) -> "xr.Dataset":
    """A store's results as they stand, read on demand; `chunks={}` makes them Dask arrays."""
    import sojourn.analysis.accessor  # noqa: F401
    from sojourn.storage.reading import open_store

    return open_store(os.fspath(store), chunks)
