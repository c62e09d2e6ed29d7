"""Stores on an S3-compatible server, which runs on loopback."""

import json
import time
import uuid

import fsspec
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer

import sojourn
from sojourn.storage import lock
from sojourn.storage.errors import StoreError
from sojourn.storage.folder import open_folder
from sojourn.storage.swap import DRAFT
from tests.sweeps.running import assert_right, repairable

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def s3():
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("NO_PROXY", "127.0.0.1")
        patch.setenv("no_proxy", "127.0.0.1")
        options = {"endpoint_url": endpoint, "key": "dummy", "secret": "dummy"}
        options["client_kwargs"] = {"region_name": "us-east-1"}
        patch.setitem(fsspec.config.conf, "s3", options)
        yield fsspec.filesystem("s3")
    server.stop()


@pytest.fixture
def url(s3):
    bucket = uuid.uuid4().hex
    s3.call_s3("create_bucket", Bucket=bucket)
    return f"s3://{bucket}/runs/out.zarr"


def neighbours(s3, url):
    return [name.rpartition("/")[2] for name in s3.ls(url.rpartition("/")[0], refresh=True)]


def test_run_extend_mend_and_replace(s3, url):
    assert_right(sojourn.run(repairable(url)))
    s3.pipe_file(f"{url}/avail/c/0", b"rubbish")
    assert_right(sojourn.run(url))
    extended = sojourn.run(url, ["mu=1,2,3,4"])
    assert_right(extended)
    xr.testing.assert_equal(xr.open_zarr(url).load(), extended)
    fewer = sojourn.run(repairable(url))
    assert_right(fewer)
    assert fewer.sizes["mu"] < xr.open_zarr(url).sizes["mu"] == 4
    assert sojourn.run(repairable(url, [9]), overwrite=True).mu.values.tolist() == [9]
    assert neighbours(s3, url) == ["out.zarr"]


def test_a_swap_that_was_cut_short_is_finished(s3, url):
    sojourn.run(repairable(url))
    sojourn.run(repairable(f"{url}.{DRAFT}", [1, 2, 3, 4]))
    s3.pipe_file(f"{url}.swap/{DRAFT}", b"ready")
    s3.rm_file(f"{url}/zarr.json")
    assert sojourn.run(url).sizes["mu"] == 4
    assert neighbours(s3, url) == ["out.zarr"]


def test_refusals_leave_nothing(s3, url):
    with pytest.raises(sojourn.InputError, match="negative"):
        sojourn.run(repairable(url, [-1]))
    assert not s3.find(url.rpartition("/runs")[0])
    with pytest.raises(StoreError, match="bucket"):
        sojourn.run(repairable("s3://no-such-bucket/out.zarr"))


def test_a_lease_keeps_others_out_until_it_lapses(s3, url):
    first = lock.acquire_lock(open_folder(url))
    with pytest.raises(StoreError, match="another run"):
        sojourn.run(repairable(url))
    holder = json.loads(s3.cat_file(f"{url}.lock"))
    s3.pipe_file(f"{url}.lock", json.dumps(holder | {"renewed": time.time() - 1000}).encode())
    second = lock.acquire_lock(open_folder(url))
    with pytest.raises(OSError, match="taken over"):
        first.require_held()
    first.release()
    assert s3.cat_file(f"{url}.lock")
    second.release()


def test_a_name_that_looks_like_a_pattern_touches_no_other_store(s3, url):
    names = [url.replace("out", name) for name in ("run1", "run[12]", "run*")]
    for name in names:
        sojourn.run(repairable(name))
        assert_right(sojourn.run(repairable(name, [5]), overwrite=True))
    assert [sojourn.open(name).mu.values.tolist() for name in names] == [[5]] * 3
