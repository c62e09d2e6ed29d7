"""Signals, crashes and limits, with real processes."""

import os
import random
import resource
import signal
import subprocess
import sys

import psutil
import pytest
import xarray as xr
from dask.system import CPU_COUNT

import sojourn
from tests.sweeps.running import (
    SOJOURN,
    assert_right,
    coded,
    command,
    finished,
    living_group,
    plain,
    repairable,
    saved,
    started,
    wait_for,
    wait_for_results,
)

# A run with small blocks that is killed, from another thread, a moment after so many chunks.
DOOMED = """
import itertools, os, sys, threading
from sojourn.cli.main import main
from sojourn.storage import blocks, store
blocks.BLOCK_CELLS, fatal, delay = 16, int(sys.argv.pop()), float(sys.argv.pop())
write, count = store.Store.write_chunk, itertools.count()
def counted(*arguments):
    if (number := next(count)) in (fatal, fatal + 10):
        threading.Timer(delay * (number == fatal), os.kill, [os.getpid(), 9]).start()
    if number > fatal + 10:
        threading.Event().wait()
    write(*arguments)
store.Store.write_chunk = counted
sys.exit(main())
"""


@pytest.mark.parametrize("kills", [2, pytest.param(10, marks=pytest.mark.slow)])
def test_kills_at_random_moments_lose_nothing_but_time(tmp_path, kills):
    mu, out = f"linspace(0.1, 3, {100 * kills})", tmp_path / "out.zarr"
    undisturbed = sojourn.run(repairable(tmp_path / "calm.zarr", mu, time=[1, 2]))
    file, chance = saved(tmp_path, repairable(out, mu, time=[1, 2])), random.Random(kills)
    for _ in range(kills):
        moment = chance.uniform(0, 0.002), chance.randrange(10, 40)
        with started(sys.executable, "-c", DOOMED, "run", file, *moment) as process:
            assert process.wait(240) == -signal.SIGKILL
        dataset = plain(out)
        done = dataset.status == 1
        assert done.any() and not done.all()
        xr.testing.assert_equal(dataset.where(done), undisturbed.where(done))
        xr.testing.assert_equal(sojourn.open(out).avail, undisturbed.avail.where(done))
    sojourn.run(file)
    xr.testing.assert_identical(plain(out), plain(tmp_path / "calm.zarr"))
    assert sorted(path.name for path in tmp_path.glob("*out*")) == ["out.zarr"]


def test_the_command_reports_failures_and_loads_nothing_heavy(tmp_path):
    file = saved(tmp_path, repairable(tmp_path / "out.zarr", [-2, -1, 1], cluster="auto"))
    status, said = command(file, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert status == 1
    assert "2 points failed (avail)" in said and "at mu=-2; mu=-1" in said and "0.8164" in said
    imported = {line.rpartition("|")[2].strip() for line in said.splitlines()}
    assert "numba" in imported
    assert not imported & {"xarray", "pandas", "distributed", "dask", "zarr", "fsspec"}


@pytest.mark.slow
@pytest.mark.parametrize("cluster", ["in_process", "local"])
def test_ctrl_c_keeps_finished_work_and_leaves_no_process(tmp_path, cluster):
    file, out = coded(tmp_path, "range(1, 61)", pause=0.2), tmp_path / "out.zarr"
    with started(*SOJOURN, "run", file, f"cluster={cluster}", stderr=-1, text=True) as run:
        seen = wait_for_results(run, out)
        listening = [
            connection.laddr.ip
            for process in living_group(run)
            for connection in process.net_connections()
            if connection.status == psutil.CONN_LISTEN
        ]
        os.killpg(run.pid, signal.SIGINT)
        said = run.communicate(timeout=240)[1]
        wait_for(lambda: not living_group(run), 10)
    assert set(listening) <= {"127.0.0.1"}
    assert run.returncode == 130 and "kept" in said and "Traceback" not in said, said
    assert seen <= (kept := finished(out)) < 60
    status, said = command(file, "cluster=in_process")
    assert status == 0 and f"Worked on {60 - kept} in" in said
    assert_right(plain(out))


@pytest.mark.slow
@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGHUP, 129)])
def test_a_terminated_run_cleans_up(tmp_path, number, status):
    file, out = coded(tmp_path, "range(1, 201)", pause=0.2), tmp_path / "out.zarr"
    with started("env", "--default-signal", *SOJOURN, "run", file, "cluster.workers=1") as run:
        wait_for_results(run, out)
        os.killpg(run.pid, number)
        assert run.wait(120) == status
        wait_for(lambda: not living_group(run), 30)
    assert not list(tmp_path.glob(".out.zarr*"))
    assert set(plain(out).status.values) == {0, 1}


@pytest.mark.slow
def test_under_nohup_a_hangup_is_ignored(tmp_path):
    file = coded(tmp_path, "range(1, 21)", pause=0.2)
    with started("nohup", *SOJOURN, "run", file, "cluster=in_process") as run:
        wait_for_results(run, tmp_path / "out.zarr")
        run.send_signal(signal.SIGHUP)
        assert run.wait(120) == 0


@pytest.mark.slow
@pytest.mark.parametrize(("closing", "status"), [(">&-", 0), ("<&- 2>&-", 0), (">/dev/full", 2)])
def test_closed_streams_give_no_traceback(tmp_path, closing, status):
    file = saved(tmp_path, repairable(tmp_path / "out.zarr"))
    words = ["sh", "-c", f'"$@" {closing}', "sh", *SOJOURN, "run", file]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == status and "Error" not in done.stderr, done.stderr
    assert_right(plain(tmp_path / "out.zarr"))


@pytest.mark.slow
def test_workers_die_with_their_driver_and_so_does_its_lock(tmp_path):
    file, out = coded(tmp_path, "range(1, 101)", pause=0.2), tmp_path / "out.zarr"
    with started(*SOJOURN, "run", file, "cluster.workers=1") as run:
        wait_for_results(run, out)
        status, said = command(file)
        assert status == 2 and f"process {run.pid} " in said
        run.kill()
        wait_for(lambda: not living_group(run), 30)
    assert command(file)[0] == 0
    assert_right(plain(out))


@pytest.mark.slow
def test_a_killed_worker_costs_no_point(tmp_path):
    log, out = tmp_path / "log", tmp_path / "out.zarr"
    file = coded(tmp_path, "range(1, 41)", pause=0.2, log=log)
    with started(*SOJOURN, "run", file, "cluster.workers=2") as run:
        wait_for_results(run, out)
        os.kill(int(log.read_text().split()[-1]), signal.SIGKILL)
        assert run.wait(240) == 0
    assert_right(plain(out))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("act", "settings", "words"),
    [
        ("crash", ["cluster=local"], "worker died"),
        ("hoard", ["cluster.workers=1", "cluster.memory=1GB"], "out of memory"),
        ("hang", ["limits.seconds=5"], "limits.seconds"),
    ],
)
def test_a_point_that_takes_its_worker_down_fails_alone(tmp_path, act, settings, words):
    sojourn.run(repairable(tmp_path / "compiled.zarr"))
    status, said = command(coded(tmp_path, "range(1, 13)", act=act, at=5), *settings)
    assert status == 1 and words in said, said
    assert_right(plain(tmp_path / "out.zarr"), [3 if mu == 5 else 1 for mu in range(1, 13)])


@pytest.mark.slow
def test_a_disk_that_takes_no_more_stops_the_run_and_spoils_nothing(tmp_path):
    out = tmp_path / "out.zarr"
    first = sojourn.run(repairable(out, [1, 2], time="range(1, 201)"))
    file = saved(tmp_path, repairable(out, "range(1, 201)", time="range(1, 201)"))

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    status, said = command(file, preexec_fn=small_files)
    assert status == 2 and "cannot write" in said
    xr.testing.assert_equal(plain(out), first)
    other = tmp_path / "other.zarr"
    status, said = command(file, f"output={other}", preexec_fn=small_files)
    assert status == 1 and "cannot write" in said and finished(other) == 0
    assert command(other)[0] == 0
    assert_right(plain(other))


@pytest.mark.slow
@pytest.mark.parametrize("cluster", ["local", "adaptive"])
def test_a_script_without_a_guard_runs_once(tmp_path, cluster):
    experiment = repairable(tmp_path / "out.zarr", cluster=cluster)
    script = tmp_path / "script.py"
    script.write_text(
        "import os, sojourn\n"
        "print('started')\n"
        f"experiment = {experiment!r}\n"
        "MODEL = dict(experiment['model'])\n"
        "def build(mu=1.0):\n"
        "    return MODEL | {'parameters': {'lam': 0.25, 'mu': mu}}\n"
        "before = dict(os.environ)\n"
        "sojourn.run(experiment | {'model': {'python': '__main__:build'}})\n"
        "assert dict(os.environ) == before and __file__\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=400)
    assert (done.returncode, done.stdout) == (0, "started\n"), done.stderr
    assert_right(plain(tmp_path / "out.zarr"))


@pytest.mark.slow
@pytest.mark.skipif(CPU_COUNT < 2, reason="one core gains nothing from workers")
def test_workers_take_over_when_the_clock_shows_that_they_pay(tmp_path):
    log = tmp_path / "log"
    status, said = command(coded(tmp_path, "range(1, 101)", pause=0.2, log=log))
    assert status == 0 and "Starting" in said
    assert len(set(log.read_text().split()[1::2])) > 1
    assert_right(plain(tmp_path / "out.zarr"))


@pytest.mark.slow
def test_a_simulated_point_is_the_same_when_workers_share_its_paths(tmp_path):
    experiment = repairable(tmp_path / "here.zarr", [1], accuracy={"rtol": 0.003})
    experiment["measures"]["avail"]["method"] = "simulation"
    here, there = sojourn.run(experiment), f"output={tmp_path / 'there.zarr'}"
    status, said = command(saved(tmp_path, experiment), "cluster.workers=2", "cluster=local", there)
    assert status == 0 and "avail is simulated" in said, said
    xr.testing.assert_equal(plain(tmp_path / "there.zarr"), here)
