"""Workers in the jobs of a batch system, through dask-jobqueue."""

import itertools
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from distributed import Security

from sojourn.sweeps.execution.job import job_class
from sojourn.sweeps.execution.pool import ClusterError
from sojourn.sweeps.experiment.cluster_settings import ClusterSettings


@contextmanager
def job_queue_cluster(settings: ClusterSettings, security: Security | None) -> Iterator[Any]:
    """With no job yet. A job's name has no hyphen, and begins the names of its workers."""
    base, options, numbers = _cluster_class(settings), _options(settings), itertools.count()

    class Cluster(base):  # type: ignore[misc, valid-type]
        def _new_worker_name(self, _: int) -> str:
            return f"sojourn{next(numbers)}"  # Dask would reuse that of a job still ending

    with ExitStack() as stack:
        exits = None
        with suppress(OSError):  # here, because queues expect the nodes to see this folder
            folder = tempfile.TemporaryDirectory("", ".sojourn-", ".", ignore_cleanup_errors=True)
            exits = Path(stack.enter_context(folder)).absolute()
        jobs = job_class(base.job_cls, settings.kind, exits)
        try:
            cluster = Cluster(n_workers=0, security=security, job_cls=jobs, **options)
        except (TypeError, ValueError, RuntimeError) as fault:
            problem = " ".join(str(fault.__cause__ or fault).split()).rstrip(".")
            remedy = f"See the options of dask_jobqueue.{base.__name__}."
            raise ClusterError("cluster.job", problem, remedy) from None
        yield stack.enter_context(cluster)


def _cluster_class(settings: ClusterSettings) -> Any:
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
    return cluster_class


def _options(settings: ClusterSettings) -> dict[str, Any]:
    options = {key: value for key, value in settings.job.items() if value is not None}
    configured = dask.config.get(f"jobqueue.{options.get('config_name', settings.kind)}", {})
    options.setdefault("processes", options.get("cores", configured.get("cores")) or 1)
    if settings.kind == "lsf":  # which would send the log by mail
        options.setdefault("log_directory", configured.get("log-directory") or ".")
    # The scheduler must be reachable from the nodes; its web pages need not be.
    pages = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return options | {"scheduler_options": pages | options.get("scheduler_options", {})}
