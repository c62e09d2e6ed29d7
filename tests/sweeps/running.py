"""Experiments with closed forms, and real processes to run them in."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import xarray as xr

SOJOURN = [sys.executable, "-c", "import sys, sojourn.cli.main as m; sys.exit(m.main())"]
DASK = [sys.executable, "-m", "dask"]
PRIVATE_SCHEDULER = ["--port", "0", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
JOBS_ON_LOOPBACK = [
    "cluster.workers=1",
    "cluster.job.cores=1",
    "cluster.job.memory=2GB",
    "cluster.timeout=240",
    "cluster.job.scheduler_options={host: 127.0.0.1}",
    "cluster.job.worker_extra_args=['--host=127.0.0.1','--dashboard-address=127.0.0.1:0']",
]

# `act` decides what a point does before it is solved; each call is logged with its process.
PYTHON_MODEL = """
import ctypes, multiprocessing, os, time

def build(mu=1.0, act="nothing", at=-1.0, pause=0.0):
    if LOG:
        with open(LOG, "a") as stream:
            stream.write(f"{mu} {os.getpid()}\\n")
    time.sleep(pause)
    if mu == at and act == "crash":
        os._exit(1)
    if mu == at and act == "hang":
        ctypes.PyDLL(None).sleep(1000)  # holds the GIL
    if mu == at and act == "hoard":
        hoard = b"x" * 1_200_000_000
        time.sleep(60)
    if act == "crawl" and not os.path.exists("gate"):
        time.sleep(1)
    if act == "fill" and not hasattr(os, "ballast") and multiprocessing.parent_process():
        import psutil
        os.ballast = b"x" * (1_660_000_000 - psutil.Process().memory_info().rss)
        time.sleep(1)
    return {
        "state": {"up": {"initial": True}},
        "events": {
            "fail": {"when": "up", "rate": 0.25, "then": {"up": False}},
            "mend": {"when": "not up", "rate": mu, "then": {"up": True}},
        },
    }
"""


def repairable(output, mu=(1, 2, 3), time=2, **sections):
    return {
        "model": {
            "parameters": {"lam": 0.25, "mu": 1, "t": 2},
            "state": {"up": {"initial": True}},
            "events": {
                "fail": {"when": "up", "rate": "lam", "then": {"up": False}},
                "mend": {"when": "not up", "rate": "mu", "then": {"up": True}},
            },
        },
        "sweep": {"grid": {"mu": mu if isinstance(mu, str) else list(mu)}},
        "measures": {"avail": {"of": "instant_reward", "reward": "up", "time": time}},
        "cluster": "in_process",
        "output": str(output),
    } | sections


def coded(folder, mu, log="", **parameters):
    """The file of the same model in the Python form, which stores to `folder`/out.zarr."""
    (folder / "coded_model.py").write_text(f"LOG = {str(log)!r}{PYTHON_MODEL}")
    model = {"python": "coded_model:build", "parameters": parameters}
    return saved(folder, repairable(folder / "out.zarr", mu, model=model, cluster="auto"))


def saved(folder, experiment):
    file = folder / "experiment.yaml"
    file.write_text(json.dumps(experiment))
    return file


def assert_right(dataset, expected_status=None):
    """Every point marked done holds the closed form, within its error."""
    lam, mu, t = dataset.get("lam", 0.25), dataset.mu, dataset.get("time", dataset.get("t", 2))
    truth = (mu + lam * np.exp(-(lam + mu) * t)) / (lam + mu)
    covered = abs(dataset.avail - truth) <= dataset.avail_error + 1e-14
    assert (covered | (dataset.status != 1)).all()
    np.testing.assert_array_equal(dataset.status, 1 if expected_status is None else expected_status)


def plain(path):
    return xr.open_zarr(path, chunks=None).load()


def files_of(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def finished(store):
    try:
        return int((xr.open_zarr(store, chunks=None).status == 1).sum())
    except (FileNotFoundError, ValueError):
        return 0


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def wait_for_results(run, store):
    """The number of points that are done, once there are any."""
    wait_for(lambda: finished(store) or run.poll() is not None)
    assert run.poll() is None, "the run ended too early"
    return finished(store)


def command(*arguments, **options):
    words = [*SOJOURN, "run", *map(str, arguments)]
    done = subprocess.run(words, capture_output=True, text=True, timeout=400, **options)
    said = done.stdout + done.stderr
    assert "Traceback" not in said, said
    return done.returncode, said


@contextmanager
def started(*words, **options):
    """A process in a group of its own; it and its children are gone afterward."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    # A background job of a shell script would pass on that it ignores Ctrl-C.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(list(map(str, words)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, 9)


def living_group(leader):
    """The processes in the group that `started` made."""
    members = []
    for process in psutil.process_iter():
        with suppress(OSError, psutil.Error):
            if os.getpgid(process.pid) == leader.pid and process.status() != psutil.STATUS_ZOMBIE:
                members.append(process)
    return members


@contextmanager
def scheduler(folder, *options):
    """Gives the process, and the address."""
    file = folder / "scheduler.json"
    where = ["--host", "127.0.0.1", *PRIVATE_SCHEDULER, "--scheduler-file", file]
    with started(*DASK, "scheduler", *where, *options, cwd="/") as process:
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        yield process, json.loads(file.read_text())["address"]


def worker(address, *options, **process_options):
    """In another folder than the experiment's, so that it has none of its files or modules."""
    where = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    return started(*DASK, "worker", address, *where, *options, cwd="/", **process_options)
