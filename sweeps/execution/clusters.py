"""Reaching or starting the cluster that the settings name."""

import json
import logging
import os
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import cloudpickle
import dask
from dask.system import CPU_COUNT
from distributed import Client, Security

from sojourn.sweeps.execution.connection import Connection
from sojourn.sweeps.execution.dask_pool import DaskPool
from sojourn.sweeps.execution.job_keeper import JobKeeper
from sojourn.sweeps.execution.job_queue import job_queue_cluster
from sojourn.sweeps.execution.local_cluster import local_cluster
from sojourn.sweeps.execution.pool import ClusterError
from sojourn.sweeps.execution.reporting import Reporter
from sojourn.sweeps.experiment.cluster_settings import ClusterSettings, Tls
from sojourn.sweeps.planning.plan import Plan
from sojourn.sweeps.planning.user_code import model_function, pickled_by_value


@contextmanager
def dask_pool(
    plan: Plan, settings: ClusterSettings, client: Client | None, reporter: Reporter
) -> Iterator[DaskPool]:
    """On `client` if there is one. Whatever is started here is stopped again."""
    with ExitStack() as stack:
        if client is None:
            stack.enter_context(_dask_silenced())
            connection = _connect(settings, stack, reporter)
        else:
            connection = Connection(client, replace(settings, kind="scheduler"))
        if not connection.is_local:
            for family in plan.experiment.families().values():
                stack.enter_context(pickled_by_value(model_function(family)))
        pool = DaskPool(connection, _pickled(plan), plan.problem.limits.seconds, reporter)
        stack.callback(pool.close)
        yield pool


def _pickled(plan: Plan) -> bytes:
    try:
        return cloudpickle.dumps(plan.problem)
    except Exception as fault:
        remedy = "Make what its function uses picklable, or use cluster=in_process."
        raise ClusterError("model.python", f"cannot be sent to workers: {fault}", remedy) from None


def _connect(settings: ClusterSettings, stack: ExitStack, reporter: Reporter) -> Connection:
    security = _security(settings.tls) if settings.tls else None
    if settings.kind == "scheduler":
        client = _reach(settings, security)
        stack.callback(client.close, timeout=5)
        return Connection(client, settings, settings.workers or 0)
    # Dask gives up for good on a worker that takes over 15 s to come back.
    stack.enter_context(dask.config.set({"distributed.deploy.lost-worker-timeout": "365d"}))
    start = local_cluster if settings.kind == "local" else job_queue_cluster
    cluster: Any = stack.enter_context(start(settings, security))
    client = Client(cluster, set_as_default=False)
    stack.callback(client.close, timeout=5)
    most = settings.adapt.maximum if settings.adapt else settings.workers or CPU_COUNT
    connection = Connection(client, settings, most)
    if not connection.is_local:
        connection.jobs = JobKeeper(cluster, settings, most, reporter.notice)
        stack.callback(connection.jobs.close)
        most = connection.expected_workers = connection.jobs.most_workers
    elif settings.adapt:
        connection.adapt(settings.adapt.minimum, most)
    else:
        cluster.scale(most)
    count = f"{'up to ' * bool(settings.adapt)}{most} worker{'s' * (most > 1)}"
    reporter.notice(f"Starting {count} ({settings.kind}).")
    return connection


def _reach(settings: ClusterSettings, security: Security | None) -> Client:
    key = "cluster.address" if settings.address else "cluster.scheduler_file"
    address = settings.address or _address_in(settings.scheduler_file or "", settings.timeout)
    configured = dask.config.get("distributed.comm.tls.ca-file", None)
    if address.startswith("tls://") and security is None and not configured:
        remedy = "Set cluster.tls: {ca_file: FILE, cert: FILE, key: FILE}."
        raise ClusterError(key, f"{address} needs certificates", remedy)
    try:
        return Client(address, security=security, timeout=settings.timeout, set_as_default=False)
    except Exception as fault:
        reason = " ".join(str(fault.__cause__ or fault).split()).rpartition(">: ")[2][:300]
        remedy = "Check the address and cluster.tls, and that `dask scheduler` is running there."
        problem = f"cannot reach a scheduler at {address} ({reason or 'no answer'})"
        raise ClusterError(key, problem, remedy) from None


def _address_in(file: str, timeout: float) -> str:
    """The scheduler may be starting in another job; Dask itself would wait for ever."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            return str(json.loads(Path(file).read_text(encoding="utf-8"))["address"])
        except (OSError, ValueError, KeyError, TypeError):
            if time.monotonic() > deadline:
                problem = f"after {timeout:g} s there is still no scheduler's address in {file}"
                remedy = "Start `dask scheduler --scheduler-file FILE`, or raise cluster.timeout."
                raise ClusterError("cluster.scheduler_file", problem, remedy) from None
            time.sleep(0.2)


def _security(tls: Tls) -> Security:
    """One certificate for every role; connections without TLS are refused."""
    files = {
        f"tls_{role}_{part}": os.path.abspath(file)
        for role in ("client", "scheduler", "worker")
        for part, file in (("cert", tls.cert), ("key", tls.key))
        if file
    }
    security = Security(tls_ca_file=os.path.abspath(tls.ca_file), require_encryption=True, **files)
    try:
        security.get_connection_args("client")
    except OSError as fault:
        problem = f"cannot load the certificates: {fault.strerror or fault}"
        raise ClusterError("cluster.tls", problem, "Give the paths of PEM files.") from None
    return security


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """Dask logs a traceback for each fault that a run recovers from or reports itself."""
    names = ("distributed", "distributed.client", "dask_jobqueue", "tornado", "asyncio")
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
