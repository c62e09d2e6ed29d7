"""Solving what a store lacks, in this process or on workers."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

from sojourn.engine.base.memory import memory_limit
from sojourn.storage.selection import Selection
from sojourn.storage.store import Store
from sojourn.sweeps.execution.backlog import Backlog
from sojourn.sweeps.execution.cost_survey import take_survey
from sojourn.sweeps.execution.driver import Results, drive
from sojourn.sweeps.execution.inventory import Inventory
from sojourn.sweeps.execution.pool import InProcess, Pool
from sojourn.sweeps.execution.probing import objection
from sojourn.sweeps.execution.reporting import Reporter, duration
from sojourn.sweeps.execution.stored_inputs import StoredInputs
from sojourn.sweeps.execution.throughput import Throughput
from sojourn.sweeps.experiment.cluster_settings import TIMEOUTS, ClusterSettings
from sojourn.sweeps.planning.plan import Plan

if TYPE_CHECKING:
    from distributed import Client

    from sojourn.sweeps.execution.dask_pool import DaskPool

_STARTING_SECONDS = 6.0
"""What workers must save to be worth starting."""
_TRUSTED_SECONDS = 0.5
"""A forecast for one point this long is not mostly overhead that a batch would share."""
_LONG_SECONDS = 3600.0
_WORKER_BYTES = 400_000_000
_ANY_NUMBER = sys.maxsize
"""Of workers can share the paths of a simulation."""


class SweepSolver:
    """Making one surveys the points and may refuse; `results` then solves them."""

    def __init__(
        self,
        plan: Plan,
        store: Store,
        selection: Selection,
        inventory: Inventory,
        settings: ClusterSettings,
        client: "Client | None",
        reporter: Reporter,
        stack: ExitStack,
    ) -> None:
        """Workers are stopped when `stack` closes."""
        self._plan, self._store, self._inventory = plan, store, inventory
        self._settings, self._reporter, self._stack = settings, reporter, stack
        self._known = StoredInputs(plan.problem, store, selection)
        self._workers: DaskPool | None = None
        self._pool: Pool = InProcess(plan.problem)
        self._throughput, self._warned, self._largest_bytes = Throughput(), False, 0
        if client is None and settings.kind == "auto":
            client = _current_client()
        if client is not None or settings.kind not in ("auto", "in_process"):
            self._use_workers(settings, client)
        elif self._needs_backstop(
            any("python" in each.spec["model"] for each in plan.experiment.families().values())
        ):
            self._use_local_workers(inventory.points)
        self._survey = take_survey(plan, inventory.candidates, self._pool)
        self._largest_bytes = self._survey.largest_bytes
        self._refuse_hopeless_measures()
        self._backlog = Backlog(plan, store, inventory, self._survey.costs)
        self._choose_pool()

    def results(self) -> Iterator[Results]:
        total = self._backlog.points
        self._report(total)
        while self._backlog.peek():
            for results in drive(
                self._plan, self._backlog, self._pool, self._throughput, self._known
            ):
                yield results
                self._report(total)
                if self._throughput.is_known and self._workers_pay(0.0):
                    self._use_local_workers(self._backlog.pieces)
                    break

    def _choose_pool(self) -> None:
        survey, pieces = self._survey, self._backlog.pieces
        limit = self._plan.problem.limits.seconds
        for name, forecast in survey.simulated.items():
            more = "`sojourn check --why` gives every reason." if forecast.details else ""
            said = (f"{name} is simulated: {forecast.reason}.", forecast.remedy, more)
            self._reporter.notice(" ".join(filter(None, said)))
        if self._needs_backstop(survey.dearest > (limit or 0) / 10):
            self._use_local_workers(pieces)
        elif survey.dearest > _TRUSTED_SECONDS:
            if survey.simulated and self._workers_pay(0.0, _ANY_NUMBER):
                self._use_local_workers(_ANY_NUMBER)
            elif self._workers_pay(survey.dearest):
                self._use_local_workers(pieces)
        if survey.simulated and self._workers and pieces < self._workers.expected_slots:
            self._pool = InProcess(self._plan.problem, self._workers.executor())

    def _may_start_workers(self) -> bool:
        return self._settings.kind == "auto" and self._workers is None

    def _needs_backstop(self, at_risk: bool) -> bool:
        """Only a worker can be stopped when its code ignores limits.seconds."""
        limited = self._plan.problem.limits.seconds is not None
        return at_risk and limited and self._may_start_workers()

    def _workers_pay(self, dearest: float, pieces: int | None = None) -> bool:
        if not self._may_start_workers():
            return False
        alone = self._throughput.real_seconds(self._backlog.seconds)
        if alone < _STARTING_SECONDS:
            return False
        sharing = self._room_for(pieces or self._backlog.pieces)
        return alone - max(alone / sharing, dearest) > _STARTING_SECONDS

    def _room_for(self, workers: int) -> int:
        """As many of them as this machine has cores and memory for."""
        from dask.system import CPU_COUNT  # a run without workers need not load Dask
        from psutil import virtual_memory

        each = _WORKER_BYTES + self._largest_bytes
        free = min(virtual_memory().available, memory_limit() - _WORKER_BYTES)
        return max(min(workers, CPU_COUNT, free // each), 1)

    def _use_local_workers(self, most: int) -> None:
        local = ClusterSettings("local", self._room_for(most), timeout=TIMEOUTS["local"])
        self._use_workers(local, None)

    def _use_workers(self, settings: ClusterSettings, client: "Client | None") -> None:
        from sojourn.sweeps.execution.clusters import dask_pool  # loads Dask

        pool = dask_pool(self._plan, settings, client, self._reporter)
        self._pool = self._workers = self._stack.enter_context(pool)

    def _refuse_hopeless_measures(self) -> None:
        """A measure that failed wherever it was probed goes first, until it succeeds somewhere.

        If it never does, the run is refused before time has been spent on the other measures.
        """
        if len(self._plan.problem.measures) == 1:
            return
        for name in self._inventory.untouched:
            refusal = objection(self._survey.descriptions, name)
            if refusal is None:
                continue
            backlog = Backlog(self._plan, self._store, self._inventory, self._survey.costs, name)
            trials = drive(self._plan, backlog, self._pool, Throughput(), self._known)
            if all((outcomes[name].failure >= 0).all() for _, outcomes in trials):
                raise refusal
            while self._pool.running:
                self._pool.collect()

    def _report(self, total: int) -> None:
        slots = self._workers.expected_slots if self._workers is self._pool else 1
        sharing = max(min(slots, self._backlog.pieces), 1)
        left = self._throughput.real_seconds(self._backlog.seconds) / sharing
        known = self._throughput.is_known or self._survey.dearest > _TRUSTED_SECONDS
        self._reporter.progress(total - self._backlog.points, total, left if known else None)
        if known and left > _LONG_SECONDS and not self._warned:
            self._warned = True
            self._reporter.notice(
                f"This may take about {duration(left)}. Ctrl-C keeps what is finished, and the "
                "same command goes on from there."
            )


def _current_client() -> "Client | None":
    if "distributed" not in sys.modules:
        return None
    try:
        client = sys.modules["distributed"].Client.current()
    except ValueError:
        return None
    return None if client.asynchronous else client
