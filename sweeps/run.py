"""Running an experiment into its store."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.storage.census import Census, Superseded, superseded_values, take_census
from sojourn.storage.corrections import VINTAGE
from sojourn.storage.destination import Destination, claim, locked
from sojourn.storage.folder import is_url, open_folder
from sojourn.storage.selection import Selection
from sojourn.storage.status import Status
from sojourn.storage.store import Store
from sojourn.storage.swap import is_swapping
from sojourn.storage.writer import Writer
from sojourn.sweeps.execution.compiling import watch_compiling
from sojourn.sweeps.execution.interrupts import hearing_interrupts
from sojourn.sweeps.execution.inventory import Demand, take_inventory, write_marks
from sojourn.sweeps.execution.pool import ClusterError
from sojourn.sweeps.execution.reporting import Reporter
from sojourn.sweeps.execution.solving import SweepSolver
from sojourn.sweeps.experiment import (
    Experiment,
    Overrides,
    experiment_from_resolved,
    load_experiment,
)
from sojourn.sweeps.experiment.cluster_settings import cluster_settings
from sojourn.sweeps.planning.arranging import Permissions, arrange
from sojourn.sweeps.planning.plan import Plan, make_plan
from sojourn.sweeps.planning.room import require_room
from sojourn.sweeps.planning.store_layout import store_layout

if TYPE_CHECKING:
    import xarray
    from distributed import Client

Source = str | os.PathLike[str] | Mapping[str, Any]

_LOADED_BYTES = 200_000_000
_NOTHING_MORE = Permissions()


class RunStoppedError(RuntimeError):
    """The disk or the cluster gave out midway. What was finished is in the store."""


@dataclass(frozen=True, eq=False)
class Report:
    store: Store
    census: Census
    attempted: int
    """Points that this run worked on."""
    selection: Selection
    """What it asked for, which is all that the census counts."""
    superseded: list[Superseded]


def run_experiment(
    experiment: Source,
    overrides: Overrides = (),
    *,
    client: "Client | None" = None,
    overwrite: bool = False,
    retry_failed: bool = False,
    update: bool = False,
    prune: bool = False,
    quiet: bool = False,
) -> "xarray.Dataset":
    """Solve whatever the experiment's store still lacks, and return what it asks for.

    `experiment` is a built-in name, the path of a YAML file or of a store, or a mapping;
    `overrides` are written as on the command line. Work goes to `client` if one is given, or to
    the current Dask client if `cluster` is `auto`. Raises `InputError` if the input is refused.
    Failed and inexact points cause a warning, and show in the dataset's `status`.
    A bug that the run worked around causes an `InternalFaultWarning`, and input that is probably
    not what was meant an `InputWarning`.
    """
    from sojourn.storage.reading import (  # loads xarray, which the CLI can spare
        asked_part,
        dataset_of,
    )

    reporter = Reporter(quiet, announce_faults=False)
    try:
        report = run_to_store(
            experiment,
            overrides,
            reporter,
            client,
            overwrite,
            Permissions(retry_failed, update, prune),
        )
    finally:  # not midway, where a filter that makes errors of warnings would cost results
        for fault in reporter.faults.warnings.values():
            warnings.warn(fault, stacklevel=3)
    counts, size = report.census.counts, report.census.size
    if report.census.causes:
        first = report.census.causes[0].message
        warnings.warn(f"{counts[Status.FAILED]:,} of {size:,} points failed: {first}", stacklevel=3)
    if counts[Status.INEXACT]:
        warning = f"{counts[Status.INEXACT]:,} of {size:,} points missed the accuracy asked for"
        warnings.warn(warning, stacklevel=3)
    for values in report.superseded:
        warnings.warn(f"{report.store.location}: {values}", stacklevel=3)
    dataset = asked_part(dataset_of(Store.open(report.store.location)), report.selection)
    # In memory, it outlives a later run that extends or replaces the store.
    # Not by `load`, which drops the wrapper that tells it from a join of runs (analysis/mixing.py).
    for variable in dataset.variables.values() if dataset.nbytes <= _LOADED_BYTES else ():
        np.asarray(variable)
    return dataset


def run_to_store(
    source: Source,
    overrides: Overrides,
    reporter: Reporter,
    client: "Client | None" = None,
    overwrite: bool = False,
    may: Permissions = _NOTHING_MORE,
) -> Report:
    """Raises `InputError` with no store made or changed, or `RunStoppedError`."""
    with (
        hearing_interrupts(),
        closing(reporter),
        watch_compiling(reporter.compiling),
        reporter.faults.listening(),
    ):
        plan = make_plan(_load(source, overrides))
        try:
            return _run(plan, reporter, client, overwrite, may)
        except InputError as fault:
            raise (fault if fault.file else plan.experiment.locate(fault)) from None


def _load(source: Source, overrides: Overrides) -> Experiment:
    if isinstance(source, Mapping) or not _is_store(location := os.fspath(source)):
        return load_experiment(source, overrides)
    if is_swapping(folder := open_folder(location)):
        with locked(folder):
            pass
    stored = Store.open(location).schema.provenance
    # A store from elsewhere must not choose the cluster: job scripts run shell commands.
    resolved = {
        k: value for k, value in stored.experiment.items() if k not in ("cluster", "output")
    }
    experiment = experiment_from_resolved(
        resolved, stored.files, stored.name, overrides, stored.family
    )
    output = experiment.output if "output" in experiment.resolved else location
    return replace(experiment, file=location, output=output)


def _is_store(location: str) -> bool:
    if is_url(location) or location.rstrip("/").endswith(".zarr"):
        return True
    return os.path.isfile(os.path.join(os.path.expanduser(location), "zarr.json"))


def _run(
    plan: Plan, reporter: Reporter, client: "Client | None", overwrite: bool, may: Permissions
) -> Report:
    settings, layout = cluster_settings(plan.experiment.cluster), store_layout(plan)
    require_room(plan, layout, overwrite)
    with ExitStack() as stack:
        destination = stack.enter_context(
            claim(plan.experiment.output, partial(arrange, plan, layout, may), overwrite)
        )
        store, selection = destination.store, destination.selection
        demand = Demand(plan.within(selection), selection, may.retry_failed, may.prune)
        inventory = take_inventory(demand, store)
        if inventory.damaged_blocks:
            reporter.notice("Some chunks of the store are damaged: their points are solved again.")
        sweep = None
        if inventory.points:
            sweep = SweepSolver(
                demand.plan, store, selection, inventory, settings, client, reporter, stack
            )
        destination.begin()
        with _explaining_stops(destination, reporter):
            write_marks(demand, store, inventory)
            has_values = sweep is not None and _write_results(sweep, destination)
            census = take_census(store, selection=selection)
            if destination.is_new and not has_values and not inventory.has_values:
                destination.withdraw()
                raise _refusal(census)
            superseded = superseded_values(store)
            if store.has_doubts and not superseded:  # so that no one need look again
                store.adopt(replace(store.layout, vintage=VINTAGE))
                store.refresh()
            destination.finish()
        return Report(store, census, inventory.points, selection, superseded)


def _write_results(sweep: SweepSolver, destination: Destination) -> bool:
    """Whether any measure was solved at any point."""
    solved = False
    with Writer(destination.store, destination.lock, destination.selection.spreads) as writer:
        for batch, outcomes in sweep.results():
            writer.add(batch.block, batch.offsets, outcomes, batch.took)
            solved = solved or any((each.failure < 0).any() for each in outcomes.values())
    return solved


@contextmanager
def _explaining_stops(destination: Destination, reporter: Reporter) -> Iterator[None]:
    location = destination.target.location
    kept = f"Finished points are kept in {location}; the same command goes on from there."
    if destination.replaces:
        kept = f"{location} is unchanged; the same command goes on with its replacement."
    try:
        yield
    except KeyboardInterrupt:
        reporter.notice(kept)
        raise
    except ClusterError as fault:
        raise RunStoppedError(f"{fault} {kept}") from None
    except BrokenPipeError:
        raise
    except OSError as fault:
        problem = f"cannot write {location}: {fault.strerror or fault}"
        raise RunStoppedError(f"{problem}. Make room, or restore access. {kept}") from None


def _refusal(census: Census) -> InputError:
    causes = [cause.message for cause in census.causes[:5]]
    if census.size > 1:
        first = ", ".join(f"{name}={value}" for name, value in census.causes[0].examples[0].items())
        causes.append(f"Every point failed; the first message is that of {first}.")
    return InputError("", "\n".join(causes))
