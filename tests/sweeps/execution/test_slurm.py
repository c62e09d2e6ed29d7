"""A real SLURM of one node, on loopback. With CI set, its absence is a failure."""

import os
import shutil
import socket
import subprocess
from contextlib import ExitStack

import pytest

from tests.sweeps.running import (
    JOBS_ON_LOOPBACK,
    SOJOURN,
    assert_right,
    coded,
    command,
    plain,
    repairable,
    saved,
    started,
    wait_for,
)

_INSTALLED = all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged")))
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not (_INSTALLED and os.geteuid() == 0) and "CI" not in os.environ,
        reason="needs root, and Debian's slurmctld, slurmd, slurm-client and munge",
    ),
]

SLURM_CONF = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
KillWait=2
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def ask(*words):
    return subprocess.run(words, capture_output=True, text=True, timeout=60).stdout


@pytest.fixture(scope="module")
def daemons(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slurm")
    with socket.socket() as first, socket.socket() as second:
        for each in (first, second):
            each.bind(("127.0.0.1", 0))
        ports = [each.getsockname()[1] for each in (first, second)]
    host, conf = socket.gethostname().partition(".")[0], folder / "slurm.conf"
    conf.write_text(SLURM_CONF.format(host=host, ports=ports, folder=folder))
    (key := folder / "munge.key").write_bytes(os.urandom(128))
    key.chmod(0o600)
    places = {"socket": "munge.socket", "key-file": key, "pid-file": "pid", "seed-file": "seed"}
    with ExitStack() as stack:
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("SLURM_CONF", str(conf))
        options = [f"--{name}={folder / file}" for name, file in places.items()]
        stack.enter_context(started("munged", "--foreground", "--force", *options))
        wait_for((folder / "munge.socket").exists, 30)
        for daemon in ("slurmctld", "slurmd"):
            log = stack.enter_context((folder / f"{daemon}.log").open("w"))
            stack.enter_context(started(daemon, "-D", stderr=log))
        wait_for(lambda: "idle" in ask("sinfo"), 60)
        yield
        ask("scancel", "--user=root")


@pytest.fixture
def slurm(daemons, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield ["cluster=slurm", *JOBS_ON_LOOPBACK]
    wait_for(lambda: not ask("squeue", "--noheader"), 90)


def test_an_adaptive_run_outlives_the_wall_time_of_its_job(tmp_path, slurm):
    gate, out = tmp_path / "gate", tmp_path / "out.zarr"
    file = coded(tmp_path, "range(1, 601)", act="crawl")
    options = ["cluster.adapt={maximum: 3}", "cluster.job.cores=2", "cluster.job.walltime='1'"]
    with started(*SOJOURN, "run", file, *slurm, *options) as run:
        wait_for(lambda: "TIMEOUT" in ask("squeue", "--states=all", "--format=%T"))
        assert run.poll() is None
        gate.touch()
        assert run.wait(300) == 0
    assert_right(plain(out))


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("job_script_prologue=['echo no such module >&2', 'exit 3']", "no such module"),
        ("job_extra_directives=['-o /no/such/folder/log']", "(FAILED)"),
    ],
    ids=["in its script", "before its script"],
)
def test_a_job_that_dies_early_stops_the_run(tmp_path, slurm, option, words):
    file = saved(tmp_path, repairable(tmp_path / "out.zarr"))
    status, said = command(file, *slurm, f"cluster.job.{option}")
    assert status == 2 and "before a worker connected" in said and words in said, said
