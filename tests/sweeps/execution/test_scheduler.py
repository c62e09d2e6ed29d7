"""A scheduler and workers started by the `dask` command."""

import os
import shutil
import socket
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client, Security

import sojourn
from sojourn.engine.base.errors import InputError
from tests.sweeps import running
from tests.sweeps.running import assert_right, coded, plain, repairable, scheduler, worker


def test_workers_give_what_this_process_gives(tmp_path):
    sweep = {"grid": {"mu": "geomspace(0.1, 100, 40)", "t": [1, 2, 50], "lam": [-1, 0.1, 0.2]}}
    experiment = repairable("", time="t", sweep=sweep, cluster="auto")

    def solve(name, *overrides, **options):
        with pytest.warns(UserWarning, match="negative"):
            return sojourn.run(experiment | {"output": str(tmp_path / name)}, overrides, **options)

    here = solve("here", "cluster=in_process")
    with scheduler(tmp_path) as (_, address):
        with pytest.raises(InputError, match="no workers"):
            sojourn.run(repairable(tmp_path / "no", cluster={"address": address, "timeout": 0.5}))
        assert not (tmp_path / "no").exists()
        with (
            worker(address, "--nthreads", "1", "--no-nanny"),
            worker(address, "--nthreads", "2", "--no-nanny"),
            Client(address, set_as_default=False) as client,
        ):
            client.wait_for_workers(2, timeout=240)
            xr.testing.assert_identical(solve("address", f"cluster.address={address}"), here)
            file = tmp_path / "scheduler.json"
            xr.testing.assert_identical(solve("file", f"cluster.scheduler_file={file}"), here)
            xr.testing.assert_identical(solve("given", client=client), here)
            # The workers have no way to import this model's module.
            log = tmp_path / "log"
            with client.as_current():
                assert_right(sojourn.run(coded(tmp_path, [2, 3], log=log)))
            calls = [line.split() for line in log.read_text().splitlines()]
            assert str(os.getpid()) not in {pid for mu, pid in calls if mu in ("2", "3")}


def test_an_unreachable_scheduler_is_refused(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        for place in ({"address": address}, {"scheduler_file": str(tmp_path / "absent.json")}):
            with pytest.raises(InputError, match="scheduler") as refusal:
                sojourn.run(repairable(tmp_path / "a/b", cluster=place | {"timeout": 0.3}))
            assert all(value in str(refusal.value) for value in place.values())
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_worker_with_another_version_is_refused(tmp_path):
    other = tmp_path / "other" / "sojourn"
    for package in ("engine", "sweeps"):
        source = Path(__import__(f"sojourn.{package}", fromlist=["_"]).__path__[0])
        shutil.copytree(source, other / package, ignore=shutil.ignore_patterns("__pycache__"))
    (other / "__init__.py").write_text("__version__ = '0.0.7'\n")
    elsewhere = os.environ | {"PYTHONPATH": str(other.parent)}
    with (
        scheduler(tmp_path) as (_, address),
        worker(address, "--no-nanny", env=elsewhere),
        pytest.raises(InputError, match=r"worker .* version 0\.0\.7"),
    ):
        sojourn.run(repairable(tmp_path / "out", cluster={"address": address, "timeout": 240}))
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_tls(tmp_path):
    made = Security.temporary()
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    cert.write_text(made.tls_client_cert)
    key.write_text(made.tls_client_key)
    options = ["--protocol", "tls", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
    tls = {"ca_file": str(cert), "cert": str(cert), "key": str(key)}
    with scheduler(tmp_path, *options) as (_, address), worker(address, "--no-nanny", *options):
        with pytest.raises(InputError, match="needs certificates"):
            sojourn.run(repairable(tmp_path / "out", cluster={"address": address}))
        cluster = {"address": address, "tls": tls, "timeout": 240}
        assert_right(sojourn.run(repairable(tmp_path / "out", cluster=cluster)))


@pytest.mark.slow
def test_a_lost_scheduler_stops_the_run_and_keeps_its_results(tmp_path):
    file, out = coded(tmp_path, "range(1, 201)", pause=0.1), tmp_path / "out.zarr"
    with scheduler(tmp_path) as (process, address), worker(address, "--nthreads", "1"):
        words = [*running.SOJOURN, "run", file, f"cluster.address={address}"]
        with running.started(*words, stderr=-1, text=True) as run:
            running.wait_for_results(run, out)
            process.kill()
            said = run.communicate(timeout=240)[1]
    assert run.returncode == 1 and "no longer answers" in said and "Traceback" not in said, said
    dataset = plain(out)
    assert_right(dataset, dataset.status)
