"""The `cluster` section of an experiment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.shape import (
    NUMBER,
    TEXT,
    Choice,
    Either,
    Field,
    ListOf,
    Named,
    Record,
    Scalar,
)

JOB_QUEUES = ("slurm", "pbs", "sge", "lsf")
TIMEOUTS = {"local": 120.0} | dict.fromkeys(JOB_QUEUES, 86400.0)

_NOTHING = Scalar("null", ("null",))
_COUNT = Scalar("a whole number", ("integer", "null"))
_NAME = Scalar("text", ("string", "null"))
_OPTION = Scalar("text, a number, true or false", ("string", "number", "boolean", "null"))
_TLS = Record(
    {
        "ca_file": Field(TEXT, "the certificate of the authority that signed the others", True),
        "cert": Field(TEXT, "the certificate that this side presents", True),
        "key": Field(TEXT, "its private key, unless `cert` holds it"),
    }
)
_ADAPT = Record(
    {
        "minimum": Field(_COUNT, "workers kept even when idle; 0 by default"),
        "maximum": Field(_COUNT, "the most workers to ask for", True),
    }
)
CLUSTER_SHAPE = Record(
    {
        "kind": Field(
            Choice(("auto", "in_process", "local", "scheduler", *JOB_QUEUES)),
            "where points are solved; `auto` starts local workers when the work is worth it",
        ),
        "workers": Field(_COUNT, "how many worker processes to start; locally, one for each core"),
        "memory": Field(_OPTION, "the memory limit of each local worker, such as 4GB"),
        "address": Field(_NAME, "a running Dask scheduler, such as tcp://host:8786"),
        "scheduler_file": Field(_NAME, "the file in which a running scheduler left its address"),
        "tls": Field(Either((_TLS, _NOTHING)), "certificates that encrypt and authenticate"),
        "adapt": Field(
            Either((_ADAPT, _NOTHING)), "let the number of workers follow the work left"
        ),
        "timeout": Field(NUMBER, "seconds to wait for the scheduler, or with no worker at all"),
        "job": Field(
            Named(Either((_OPTION, ListOf(_OPTION), Named(_OPTION)))),
            "options of dask-jobqueue for each job: cores, memory, walltime, queue, account, ...",
        ),
    }
)


@dataclass(frozen=True)
class Tls:
    ca_file: str
    cert: str
    key: str | None = None


@dataclass(frozen=True)
class Adapt:
    maximum: int
    minimum: int = 0


@dataclass(frozen=True)
class ClusterSettings:
    kind: str = "auto"
    workers: int | None = None
    memory: str | float | None = None
    address: str | None = None
    scheduler_file: str | None = None
    tls: Tls | None = None
    adapt: Adapt | None = None
    timeout: float = 30.0
    job: Mapping[str, Any] = field(default_factory=dict)


def cluster_settings(section: Mapping[str, Any]) -> ClusterSettings:
    """Checked settings, in which `auto` has given way to whatever the other keys imply."""
    CLUSTER_SHAPE.check(section, "cluster")
    given = {key: value for key, value in section.items() if value not in (None, {})}
    for key in ("workers", "timeout"):
        if not 0 < given.get(key, 1) < math.inf:
            raise InputError(f"cluster.{key}", f"found {given[key]}", "Write a positive number.")
    if "tls" in given:
        given["tls"] = Tls(**given["tls"])
    if "adapt" in given:
        given["adapt"] = _adapt(given["adapt"])
    given["kind"] = _kind(given)
    given.setdefault("timeout", TIMEOUTS.get(given["kind"], ClusterSettings.timeout))
    return ClusterSettings(**given)


def _adapt(section: Mapping[str, Any]) -> Adapt:
    adapt = Adapt(section["maximum"] or 0, section.get("minimum") or 0)
    if adapt.maximum < 1 or not 0 <= adapt.minimum <= adapt.maximum:
        problem = f"cannot keep between {adapt.minimum} and {adapt.maximum} workers"
        raise InputError("cluster.adapt", problem, "Make maximum at least 1 and at least minimum.")
    return adapt


def _kind(given: Mapping[str, Any]) -> str:
    kind = given.get("kind", "auto")
    located = [key for key in ("address", "scheduler_file") if key in given]
    if located and kind in ("auto", "local"):
        kind = "scheduler"
    elif kind == "auto" and given.keys() & {"workers", "adapt", "memory"}:
        kind = "local"
    if kind == "scheduler" and len(located) != 1:
        remedy = "Set either cluster.address=tcp://HOST:PORT or cluster.scheduler_file=FILE."
        raise InputError("cluster", "a running scheduler needs exactly one location", remedy)
    usable = {
        "auto": set(),
        "in_process": set(),
        "local": {"workers", "adapt", "memory", "tls"},
        "scheduler": {"address", "scheduler_file", "tls", "workers"},
    }.get(kind, {"workers", "adapt", "tls", "job"})
    for key in sorted(given.keys() - usable - {"kind", "timeout"}):
        remedy = "Remove it, or choose another cluster, such as cluster=local or cluster=slurm."
        raise InputError(f"cluster.{key}", f"means nothing to the cluster '{kind}'", remedy)
    return kind
