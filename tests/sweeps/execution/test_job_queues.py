"""Job scripts, run by stand-ins for the queues' commands and, where it is installed, by SLURM."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack, suppress

import pytest

from sojourn.engine.base.errors import InputError
from sojourn.sweeps.experiment.cluster_settings import cluster_settings
from tests.sweeps.running import (
    SOJOURN,
    assert_right,
    coded,
    command,
    plain,
    repairable,
    saved,
    started,
    wait_for,
    wait_for_results,
)

ON_LOOPBACK = [
    "cluster.workers=1",
    "cluster.job.cores=1",
    "cluster.job.memory=2GB",
    "cluster.timeout=240",
    "cluster.job.scheduler_options={host: 127.0.0.1}",
    "cluster.job.worker_extra_args=['--host=127.0.0.1','--dashboard-address=127.0.0.1:0']",
]
# Runs the job script (an argument, or standard input) in the background; its process is its id.
SUBMIT = """#!/bin/sh
here=$(dirname "$0")
cat "$@" > "$here/job.sh"
setsid bash "$here/job.sh" > /dev/null 2>&1 < /dev/null &
echo $! | tee -a "$here/jobs"
"""
CANCEL = '#!/bin/bash\nkill -9 -- "-$1"\n'
COMMANDS = {
    "slurm": ("sbatch", "scancel", "#SBATCH"),
    "pbs": ("qsub", "qdel", "#PBS"),
    "sge": ("qsub", "qdel", "#$"),
    "lsf": ("bsub", "bkill", "#BSUB"),
}


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"workers": 0}, "cluster.workers"),
        ({"kind": "scheduler"}, "exactly one location"),
        ({"kind": "in_process", "workers": 2}, "means nothing"),
        ({"adapt": {"minimum": 3, "maximum": 2}}, "between 3 and 2"),
        ({"adress": "x"}, "Did you mean 'address'"),
    ],
)
def test_settings_that_make_no_sense_are_refused(section, words):
    with pytest.raises(InputError, match=words):
        cluster_settings(section)


@pytest.fixture
def stand_ins(tmp_path, monkeypatch):
    (folder := tmp_path / "bin").mkdir()
    scripts = {"lsid": "#!/bin/sh\necho 'IBM Spectrum LSF 10.1.0'\n"}
    for submit, cancel, _ in COMMANDS.values():
        scripts |= {submit: SUBMIT, cancel: CANCEL}
    for name, text in scripts.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    (folder / "jobs").touch()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    yield folder
    for job in (folder / "jobs").read_text().split():
        with suppress(ProcessLookupError):
            os.killpg(int(job), signal.SIGKILL)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("queue", "more"), [("pbs", []), ("sge", []), ("lsf", ["cluster.adapt={maximum: 1}"])]
)
def test_job_scripts_start_workers(tmp_path, stand_ins, queue, more):
    file = saved(tmp_path, repairable(tmp_path / "out.zarr"))
    status, said = command(file, f"cluster={queue}", *ON_LOOPBACK, *more)
    assert status == 0, said
    assert COMMANDS[queue][2] in (stand_ins / "job.sh").read_text()
    assert_right(plain(tmp_path / "out.zarr"))


@pytest.mark.slow
def test_a_refused_job_is_reported(tmp_path, stand_ins):
    (stand_ins / "sbatch").write_text("#!/bin/sh\necho 'no such partition' >&2\nexit 1\n")
    file = saved(tmp_path, repairable(tmp_path / "out.zarr"))
    status, said = command(file, "cluster=slurm", *ON_LOOPBACK)
    assert status == 2 and "no such partition" in said, said
    assert not (tmp_path / "out.zarr").exists()


@pytest.mark.slow
def test_a_pre_empted_job_is_replaced(tmp_path, stand_ins):
    file, out = coded(tmp_path, "range(1, 41)", pause=0.2), tmp_path / "out.zarr"
    with started(*SOJOURN, "run", file, "cluster=slurm", *ON_LOOPBACK) as run:
        wait_for_results(run, out)
        os.killpg(int((stand_ins / "jobs").read_text()), signal.SIGKILL)
        assert run.wait(300) == 0
    assert len((stand_ins / "jobs").read_text().split()) == 2
    assert_right(plain(out))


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
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
"""


@pytest.mark.slow
@pytest.mark.skipif(
    not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged"))) or os.geteuid() != 0,
    reason="needs root, and Debian's slurmctld, slurmd, slurm-client and munge",
)
def test_a_real_slurm_runs_the_job(tmp_path, monkeypatch):
    with socket.socket() as first, socket.socket() as second:
        for each in (first, second):
            each.bind(("127.0.0.1", 0))
        ports = [each.getsockname()[1] for each in (first, second)]
    host, conf = socket.gethostname().partition(".")[0], tmp_path / "slurm.conf"
    conf.write_text(SLURM_CONF.format(host=host, ports=ports, folder=tmp_path))
    monkeypatch.setenv("SLURM_CONF", str(conf))
    (key := tmp_path / "munge.key").write_bytes(os.urandom(128))
    key.chmod(0o600)
    places = {"socket": "munge.socket", "key-file": key, "pid-file": "pid", "seed-file": "seed"}

    def ask(*words):
        return subprocess.run(words, capture_output=True, text=True, timeout=60).stdout

    with ExitStack() as stack:
        options = [f"--{name}={tmp_path / file}" for name, file in places.items()]
        stack.enter_context(started("munged", "--foreground", "--force", *options))
        wait_for((tmp_path / "munge.socket").exists, 30)
        for daemon in ("slurmctld", "slurmd"):
            log = stack.enter_context((tmp_path / f"{daemon}.log").open("w"))
            stack.enter_context(started(daemon, "-D", stderr=log))
        wait_for(lambda: "idle" in ask("sinfo"), 60)
        file = saved(tmp_path, repairable(tmp_path / "out.zarr"))
        status, said = command(file, "cluster=slurm", *ON_LOOPBACK, cwd=tmp_path)
        wait_for(lambda: not ask("squeue", "--noheader"), 90)
    assert status == 0, said
    assert_right(plain(tmp_path / "out.zarr"))
