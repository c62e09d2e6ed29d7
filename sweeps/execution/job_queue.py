"""Workers in the jobs of a batch system, through dask-jobqueue."""

import shutil
import time
from collections.abc import Collection
from typing import Any

from distributed import Security
from distributed.deploy.spec import ProcessInterface

from sojourn.sweeps.execution.pool import ClusterError
from sojourn.sweeps.experiment.cluster_settings import ClusterSettings

_ENDED_SECONDS = 60.0
"""Longer than a nanny takes to bring back a worker that has crashed."""


def job_queue_cluster(settings: ClusterSettings, security: Security | None) -> Any:
    """With no job yet."""
    try:
        import dask_jobqueue
    except ImportError:
        problem = f"'{settings.kind}' needs the package dask-jobqueue"
        raise ClusterError("cluster", problem, "Run `pip install dask-jobqueue`.") from None
    cluster_class = getattr(dask_jobqueue, f"{settings.kind.upper()}Cluster")
    submit = cluster_class.job_cls.submit_command
    if shutil.which(submit) is None:
        problem = f"{submit}, which submits {settings.kind.upper()} jobs, is not on the PATH"
        raise ClusterError("cluster", problem, "Run on a login node, or use cluster=local.")
    options = {key: value for key, value in settings.job.items() if value is not None}
    options.setdefault("processes", options.get("cores"))
    # The scheduler must be reachable from the nodes; its web pages need not be.
    pages = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options["scheduler_options"] = pages | options.get("scheduler_options", {})
    job_class = _reporting_faults(cluster_class.job_cls)
    try:
        return cluster_class(n_workers=0, security=security, job_cls=job_class, **options)
    except (TypeError, ValueError, RuntimeError) as fault:
        problem = " ".join(str(fault.__cause__ or fault).split()).rstrip(".")
        remedy = f"See the options of dask_jobqueue.{cluster_class.__name__}."
        raise ClusterError("cluster.job", problem, remedy) from None


def _reporting_faults(job_class: Any) -> type:
    """Dask only logs a job that the queue turns down, and would wait for it for ever."""

    class Job(job_class):
        start_fault: BaseException | None = None

        async def start(self) -> None:
            try:
                await super().start()
            except (RuntimeError, OSError, ValueError) as fault:
                self.start_fault = fault
                await ProcessInterface.start(self)

        async def close(self) -> None:
            await super().close()
            await ProcessInterface.close(self)  # or closing the cluster trips an assertion

    return Job


class JobKeeper:
    """Watches the jobs of a cluster: reports one that is refused, and replaces one that ends."""

    def __init__(self, cluster: Any) -> None:
        self._cluster = cluster
        self._last_seen: dict[str, float] = {}

    def review(self, worker_names: Collection[str]) -> None:
        cluster, now = self._cluster, time.monotonic()
        for job in list(cluster.workers.values()):
            if job.start_fault is not None:
                answer = " ".join(str(job.start_fault).rpartition("stderr:")[2].split())[:400]
                problem = f"the queue refused a job: {answer}"
                raise ClusterError("cluster.job", problem, "Correct the job's options.")
        jobs = dict(cluster.worker_spec)
        self._last_seen = {name: seen for name, seen in self._last_seen.items() if name in jobs}
        for name, spec in jobs.items():
            if any(f"{name}{suffix}" in worker_names for suffix in spec.get("group", [""])):
                self._last_seen[name] = now
        ended = [name for name, seen in self._last_seen.items() if now - seen > _ENDED_SECONDS]
        if ended:
            cluster.sync(cluster.scale_down, ended)
            cluster.scale(jobs=len(jobs))
            for name in ended:
                del self._last_seen[name]
