"""Job scripts, run by stand-ins for the queues' commands."""

import os
import signal
from contextlib import closing, suppress

import pytest

from sojourn.engine.base.errors import InputError
from sojourn.sweeps.execution import job_keeper
from sojourn.sweeps.execution.job_queue import job_queue_cluster
from sojourn.sweeps.execution.queue_listing import list_jobs
from sojourn.sweeps.experiment.cluster_settings import cluster_settings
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
    wait_for_results,
)

FOUR_CORES = {
    "cores": 4,
    "memory": "8GiB",
    "walltime": "04:00:00",
    "scheduler_options": {"host": "127.0.0.1"},
}
# Runs the job script (an argument, or standard input) in the background; its process is its id.
SUBMIT = """#!/bin/sh
here=$(dirname "$0")
cat "$@" | tee "$here/job.sh" > "$here/$$.sh"
setsid sh -c 'sleep ${QUEUE_WAIT:-0}; exec bash "$0" > slurm-$$.out 2>&1' "$here/$$.sh" \\
    > /dev/null 2>&1 < /dev/null &
echo $! | tee -a "$here/jobs"
"""
LIST = '#!/bin/sh\ncat "$(dirname "$0")/listing"\n'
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
    scripts |= dict.fromkeys(("squeue", "qstat", "bjobs"), LIST)
    for submit, cancel, _ in COMMANDS.values():
        scripts |= {submit: SUBMIT, cancel: CANCEL}
    for name, text in scripts.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    (folder / "jobs").touch()
    monkeypatch.chdir(tmp_path)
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
    status, said = command(file, f"cluster={queue}", *JOBS_ON_LOOPBACK, *more)
    assert status == 0, said
    assert COMMANDS[queue][2] in (stand_ins / "job.sh").read_text()
    assert_right(plain(tmp_path / "out.zarr"))


@pytest.mark.slow
def test_a_refused_job_is_reported(tmp_path, stand_ins):
    (stand_ins / "sbatch").write_text("#!/bin/sh\necho 'no such partition' >&2\nexit 1\n")
    file = saved(tmp_path, repairable(tmp_path / "out.zarr"))
    status, said = command(file, "cluster=slurm", *JOBS_ON_LOOPBACK)
    assert status == 2 and "no such partition" in said, said
    assert not (tmp_path / "out.zarr").exists()


@pytest.mark.slow
def test_a_pre_empted_job_is_replaced(tmp_path, stand_ins):
    file, out = coded(tmp_path, "range(1, 41)", pause=0.2), tmp_path / "out.zarr"
    with started(*SOJOURN, "run", file, "cluster=slurm", *JOBS_ON_LOOPBACK) as run:
        wait_for_results(run, out)
        os.killpg(job := int((stand_ins / "jobs").read_text()), signal.SIGKILL)
        (stand_ins / "listing").write_text(f"{job} PREEMPTED")
        assert run.wait(300) == 0
    assert len((stand_ins / "jobs").read_text().split()) == 2
    assert_right(plain(out))


@pytest.mark.slow
def test_adapting_asks_for_a_whole_job_once_and_waits_for_it(tmp_path, stand_ins, monkeypatch):
    monkeypatch.setenv("QUEUE_WAIT", "12")
    file = saved(tmp_path, repairable(tmp_path / "out.zarr"))
    more = ["cluster.adapt={maximum: 7}", "cluster.job.cores=2"]
    status, said = command(file, "cluster=slurm", *JOBS_ON_LOOPBACK, *more)
    assert status == 0 and "up to 6 workers" in said, said
    assert len((stand_ins / "jobs").read_text().split()) == 1
    assert not list(tmp_path.glob(".sojourn*"))


@pytest.mark.slow
def test_jobs_follow_the_work_up_and_down(stand_ins, monkeypatch):
    monkeypatch.setenv("QUEUE_WAIT", "600")
    monkeypatch.setattr(job_keeper, "_SURPLUS_SECONDS", 0.1)
    settings = cluster_settings({"kind": "slurm", "adapt": {"maximum": 14}, "job": FOUR_CORES})
    with (
        job_queue_cluster(settings, None) as cluster,
        closing(job_keeper.JobKeeper(cluster, settings, 14, print)) as keeper,
    ):
        for keeper.wanted_workers, jobs in [(1, 1), (5, 2), (100, 3), (4, 1)]:
            wait_for(lambda jobs=jobs: len(cluster.workers) == jobs, 60)
        keeper.require_sound()
        submitted = (stand_ins / "jobs").read_text().split()
        assert len(submitted) == 3
        assert [job.job_id for job in cluster.workers.values()] == submitted[:1]


@pytest.mark.slow
def test_a_job_that_dies_early_is_reported_with_its_log(tmp_path, stand_ins):
    file = saved(tmp_path, repairable(tmp_path / "out.zarr"))
    status, said = command(file, "cluster=slurm", *JOBS_ON_LOOPBACK, "cluster.job.python=/no/such")
    assert status == 2 and "(exit status 127) before a worker connected" in said, said
    assert "/no/such: No such file" in said
    assert not (tmp_path / "out.zarr").exists()


@pytest.mark.slow
def test_a_worker_that_is_nearly_full_goes_on(tmp_path, stand_ins):
    file = coded(tmp_path, [1, 2, 3], act="fill", pause=0.5)
    status, said = command(file, "cluster=slurm", *JOBS_ON_LOOPBACK, "cluster.timeout=100")
    assert status == 0, said
    assert_right(plain(tmp_path / "out.zarr"))


@pytest.mark.parametrize(
    ("queue", "options", "wanted", "unwanted"),
    [
        ("slurm", {}, ["-n 1", "--cpus-per-task=4", "--mem=8G", "-t 04:00:00"], []),
        ("pbs", {}, ["-l select=1:ncpus=4:mem=8192MB", "-l walltime=04:00:00"], []),
        ("lsf", {"lsf_units": "mb"}, ["-n 4", "span[hosts=1]", "-M 8590", "-e ./"], []),
        ("sge", {}, ["-pe smp 4", "-l mem_free=2048M", "-l h_rt=04:00:00", "-S /bin/bash"], []),
        (
            "sge",
            {"resource_spec": "h_vmem=3G", "job_extra_directives": ["-pe threaded 4"]},
            ["-l h_vmem=3G", "-pe threaded 4"],
            ["smp", "mem_free"],
        ),
        ("sge", {"job_directives_skip": ["-pe"]}, ["mem_free"], ["-pe"]),
    ],
)
def test_a_script_asks_for_its_cores_and_memory(stand_ins, queue, options, wanted, unwanted):
    settings = cluster_settings({"kind": queue, "job": FOUR_CORES | options})
    with job_queue_cluster(settings, None) as cluster:
        script = cluster.job_script()
    directives = "\n".join(line for line in script.splitlines() if line.startswith("#"))
    assert [each for each in wanted + unwanted if each in directives] == wanted
    assert "--nthreads 1 --memory-limit 2.00GiB --nworkers 4" in script


@pytest.mark.parametrize(
    ("queue", "line", "alive", "ended"),
    [
        ("slurm", "{} {}", "PENDING", "NODE_FAIL"),
        ("pbs", "{}.head ann batch dask-worke 311 1 4 8gb 04:00 {} 00:01", "R", "C"),
        ("sge", "  {} 0.55500 dask-worke ann {} 01/02/2025 10:00:00 4", "qw", "Eqw"),
        ("lsf", "{} ann {} normal head dask-worker Jan 2 10:00", "PEND", "EXIT"),
    ],
)
def test_each_queues_listing_is_read(stand_ins, queue, line, alive, ended):
    assert list_jobs(queue) is None
    lines = ["Job ID  State", "------", "", line.format(7, alive), line.format(8, ended)]
    (stand_ins / "listing").write_text("\n".join(lines))
    assert list_jobs(queue) == {"7": "", "8": ended}
