import fcntl
import json
import multiprocessing
import os
import random
import socket
import time
import uuid

import pytest

from sojourn.storage import lease
from sojourn.storage.errors import StoreError
from sojourn.storage.folder import LocalFolder, RemoteFolder, open_folder
from sojourn.storage.lock import acquire_lock

LAPSED = json.dumps({"host": "gone", "pid": 1, "since": "then", "token": "x", "renewed": 0.0})


@pytest.mark.parametrize("lying_there", [None, LAPSED, "{"])
def test_a_run_that_comes_between_anothers_look_and_its_write_stays_the_holder(
    monkeypatch, lying_there
):
    folder = open_folder(f"memory://{uuid.uuid4().hex}/out.zarr")
    if lying_there:
        folder.system.pipe_file(f"{folder.path}.lock", lying_there.encode())
    read, quicker = RemoteFolder.read, []

    def slow_read(self, key):
        seen = read(self, key)
        monkeypatch.setattr(RemoteFolder, "read", read)
        quicker.append(acquire_lock(folder))
        return seen

    monkeypatch.setattr(lease, "_FILLING_SECONDS", 0)
    monkeypatch.setattr(RemoteFolder, "read", slow_read)
    with pytest.raises(StoreError, match="another run"):
        acquire_lock(folder)
    quicker[0].require_held()
    quicker[0].release()
    assert not folder.system.find(folder.path.rpartition("/")[0])


def unsupported(*_):
    raise OSError(524, "Unknown error 524")


@pytest.mark.parametrize("flock", [lambda *_: None, unsupported], ids=["local to a node", "none"])
def test_two_nodes_exclude_each_other_whatever_the_kernels_lock_does(tmp_path, monkeypatch, flock):
    folder = open_folder(tmp_path / "out.zarr")
    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(socket, "gethostname", lambda: "one")
    first = acquire_lock(folder)
    monkeypatch.setattr(socket, "gethostname", lambda: "two")
    with pytest.raises(StoreError, match=f"process {os.getpid()} on one"):
        acquire_lock(folder)
    first.require_held()
    first.release()
    acquire_lock(folder).release()
    assert not list(tmp_path.iterdir())


def test_a_holder_that_was_frozen_goes_on_unless_it_was_replaced(tmp_path, monkeypatch):
    folder, now = open_folder(tmp_path / "out.zarr"), time.time()
    monkeypatch.setattr(fcntl, "flock", unsupported)
    first = acquire_lock(folder)
    monkeypatch.setattr(time, "time", lambda: now + 1000)
    first.require_held()
    with pytest.raises(StoreError):
        acquire_lock(folder)
    monkeypatch.setattr(time, "time", lambda: now + 2000)
    second = acquire_lock(folder)
    with pytest.raises(OSError, match="taken over"):
        first.require_held()
    first.release()
    second.require_held()
    second.release()


def contend(node, folders, barrier, winners):
    """As a node of its own, with a slow disk on which the kernel's lock means nothing."""
    fcntl.flock, socket.gethostname = lambda *_: None, lambda: f"node{node}"
    for name in ("read", "write", "create", "delete"):
        action = getattr(LocalFolder, name)
        slowly = lambda *a, action=action: (time.sleep(random.random() / 100), action(*a))[1]  # noqa: E731
        setattr(LocalFolder, name, slowly)
    for folder in folders:
        barrier.wait()
        try:
            acquire_lock(open_folder(folder))
            winners.put(folder)
        except StoreError:
            pass


@pytest.mark.slow
def test_of_six_nodes_that_start_together_exactly_one_wins(tmp_path):
    folders = [str(tmp_path / f"{trial}.zarr") for trial in range(40)]
    for trial in range(0, 40, 2):
        (tmp_path / f".{trial}.zarr.lease").write_text(LAPSED)
    forking = multiprocessing.get_context("fork")
    barrier, winners = forking.Barrier(6), forking.SimpleQueue()
    nodes = [forking.Process(target=contend, args=(k, folders, barrier, winners)) for k in range(6)]
    for node in nodes:
        node.start()
    for node in nodes:
        node.join(120)
    winners.put(None)
    assert list(iter(winners.get, None)) == folders
