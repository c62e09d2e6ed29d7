"""A Dask client, with what a run needs to know about the cluster behind it."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from distributed import Client
from distributed.deploy import Adaptive

from sojourn.sweeps.execution.job_keeper import JobKeeper
from sojourn.sweeps.execution.pool import ClusterError
from sojourn.sweeps.experiment.cluster_settings import ClusterSettings

_REPLY_SECONDS = 60.0


@dataclass(eq=False)
class Connection:
    client: Client
    settings: ClusterSettings
    expected_workers: int = 0
    """How many have been asked for, whether or not they have come."""
    jobs: JobKeeper | None = None
    _wanted: int = 1

    @property
    def is_local(self) -> bool:
        return self.settings.kind == "local"

    @property
    def is_owned(self) -> bool:
        """Whether its workers end with the run."""
        return self.is_local or self.jobs is not None

    def roll_call(self) -> Mapping[str, Mapping[str, Any]]:
        """Dask's facts about each worker, by address."""
        try:
            ask = self.client.scheduler.identity
            answer = self.client.sync(ask, n_workers=-1, callback_timeout=_REPLY_SECONDS)
        except Exception as fault:
            raise self.lost(fault) from None
        if self.jobs is not None:
            self.jobs.require_sound()
        return answer["workers"]

    def ask_everyone(self, function: Callable[[], Any]) -> dict[str, Any]:
        """The answers of the scheduler and of the workers that it has now, however busy."""
        try:
            answers = {"the scheduler": self.client.run_on_scheduler(function)}
            workers = self.client.run(function, on_error="ignore")
        except Exception as fault:
            problem = f"the scheduler cannot run code from this process ({fault!r})"
            remedy = "Install the same Python, Dask and sojourn on every machine."
            raise ClusterError("cluster", problem, remedy) from None
        return answers | {f"the worker {address}": answer for address, answer in workers.items()}

    def lost(self, fault: Exception) -> ClusterError:
        problem = f"the scheduler no longer answers ({type(fault).__name__})"
        return ClusterError("cluster", problem, "Start it again, and repeat this command.")

    def require_staff(self, seconds_without: float) -> None:
        if seconds_without > self.settings.timeout:
            problem = f"no workers have been available for {self.settings.timeout:g} s"
            first = "See why they do not start" if self.is_owned else "Run `dask worker ADDRESS`"
            remedy = f"{first}, or raise cluster.timeout to wait longer."
            raise ClusterError("cluster", problem, remedy)

    def restart(self, address: str) -> None:
        """Kill a worker's process; one that has no nanny to do it stays as it is."""
        with suppress(Exception):
            self.client.restart_workers([address], timeout=30, raise_for_error=False)

    def expect(self, seconds: float, points: int, running: int) -> None:
        """Want a worker for each stretch of work that is worth starting one for."""
        worth = 5.0 if self.is_local else 60.0
        self._wanted = max(math.ceil(min(seconds / worth, points)), running, 1)
        if self.jobs is not None:
            self.jobs.wanted_workers = self._wanted

    def adapt(self, minimum: int, maximum: int) -> None:
        """For local workers."""
        connection = self

        # Dask's own estimate sees only the batches in flight, which always look like seconds.
        class FollowBacklog(Adaptive):
            async def target(self) -> int:
                return connection._wanted

        self.client.cluster.adapt(Adaptive=FollowBacklog, minimum=minimum, maximum=maximum)
