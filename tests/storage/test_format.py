import json
import warnings

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.storage.block import Block
from sojourn.storage.blocks import BLOCK_CELLS, BlockGrid
from sojourn.storage.census import failures, take_census
from sojourn.storage.errors import DamagedChunkError, StoreError
from sojourn.storage.folder import open_folder
from sojourn.storage.layout import Layout
from sojourn.storage.reading import measure_names, open_store, sweep_dims
from sojourn.storage.status import Status
from sojourn.storage.store import Store
from tests.storage.building import layout, outcome, solved_store


@pytest.fixture
def path(tmp_path):
    solved_store(tmp_path / "s.zarr")
    return tmp_path / "s.zarr"


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_reads_the_same_without_a_warning(path, consolidated):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = xr.open_zarr(path, consolidated=consolidated).load()
    ours = open_store(path)
    np.testing.assert_array_equal(plain.work.sel(time=2), 2 * np.arange(10).reshape(5, 2))
    assert plain.life.values.tolist() == ours.life.values.tolist() == ["weibull(2, 1)", "é"]
    assert (plain.status.dtype, plain.crews.dtype, plain.spare.dtype) == ("int8", "int64", "bool")
    xr.testing.assert_identical(plain.drop_vars("life"), ours.drop_vars("life"))
    assert (measure_names(ours), sweep_dims(ours)) == (["work", "up"], ("mu", "design"))


@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize(
    "choice",
    [{"mu": 3}, {"mu": [4, 0, 4], "time": 1}, {"mu": slice(None, None, -2)}, {"mu": slice(0, 0)}],
)
def test_lazy_selections(path, choice, chunks):
    expected = xr.open_zarr(path).work.load().isel(choice)
    np.testing.assert_array_equal(open_store(path, chunks).work.isel(choice), expected)


def test_a_single_point_has_no_dimension(tmp_path):
    full = layout()
    single = Layout((), full.measures, full.provenance)
    store = Store.create(open_folder(tmp_path / "s"), single, BlockGrid.fit((), 3, []))
    block = Block.blank(store, 0)
    block.record("up", np.array([0]), outcome([7]))
    block.record("work", np.array([0]), outcome([[1, np.inf]]))
    block.write(["up", "work"])
    for dataset in (open_store(tmp_path / "s"), xr.open_zarr(tmp_path / "s")):
        assert (float(dataset.up), int(dataset.status)) == (7, 1)
        assert dataset.work.values.tolist() == [1, np.inf]


def test_values_written_ahead_of_their_status_are_hidden(path):
    (path / "status/c/1/0").unlink()
    assert np.isnan(open_store(path).up.values).all(axis=1).tolist() == [0, 0, 1, 1, 0]


@pytest.mark.parametrize("key", ["up/c/1/0", "work_error/c/1/0/0", "sojourn-ledger/marks/c/1/0/0"])
@pytest.mark.parametrize("harm", ["flip", "cut", "empty", "remove"])
def test_damage_is_noticed(path, key, harm):
    data = (path / key).read_bytes()
    changed = {"flip": data[:9] + bytes([data[9] ^ 1]) + data[10:], "cut": data[:-8], "empty": b""}
    (path / key).write_bytes(changed[harm]) if harm in changed else (path / key).unlink()
    with pytest.raises(DamagedChunkError, match="sojourn run"):
        open_store(path).load()
    census = take_census(Store.open(path), verify=True)
    assert (census.damaged_blocks, census.counts[Status.PENDING]) == (1, 4)


def test_a_dataset_does_not_read_the_store_that_replaced_its_own(path):
    dataset = open_store(path)
    open_folder(path).remove()
    solved_store(path)
    with pytest.raises(StoreError, match="Open it again"):
        dataset.load()


def test_failures_keep_their_messages_and_are_grouped_by_cause(path):
    store = Store.open(path)
    block = Block.read(store, 1)
    messages = ("events.a2: rate -0.5 < 0", "events.a2: rate -1e-07 < 0", "events.a3: rate -1 < 0")
    block.record("up", np.arange(4), outcome([0] * 4, [0, 1, -1, 2], messages))
    block.write(["up"])
    listed = [(f.measure, f.message, f.flat_indices.tolist()) for f in failures(store)]
    assert listed == [("up", m, [at]) for m, at in zip(messages, (4, 5, 7), strict=True)]
    first, second = take_census(store).causes
    assert (first.count, first.message, second.count) == (2, messages[0], 1)
    assert first.examples[1] == {"mu": 0.3, "life": "é", "crews": 2, "spare": False}
    assert open_store(path).work.notnull().all()
    ledger = zarr.open_group(path, mode="r")["sojourn-ledger"]
    assert json.loads(ledger["messages"][:][1])[-1 - ledger["marks"][3, 1, 1]] == messages[2]


def test_what_is_not_a_readable_store_is_refused(path, tmp_path):
    with pytest.raises(StoreError, match="no store here"):
        open_store(tmp_path / "absent")
    with pytest.raises(StoreError, match="not a sojourn store"):
        open_store(tmp_path)
    root = path / "zarr.json"
    root.write_text(root.read_text().replace('"sojourn_format": 2', '"sojourn_format": 3'))
    with pytest.raises(StoreError, match="format 3.*Upgrade"):
        open_store(path)
    root.write_text(root.read_text()[:500])
    (path / "status" / "zarr.json").unlink()
    with pytest.raises(StoreError, match="damaged"):
        open_store(path)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.integers(1, 9), max_size=3), st.integers(1, 40), st.randoms())
def test_blocks_cover_every_point_once(shape, room, random):
    priority = random.sample(range(len(shape)), len(shape))
    grid = BlockGrid.fit(tuple(shape), BLOCK_CELLS // room, priority)
    pieces = [grid.flat_indices(block) for block in range(len(grid))]
    assert sorted(np.concatenate(pieces)) == list(range(int(np.prod(shape))))
    for block, flat in enumerate(pieces):
        blocks, offsets = grid.locate(flat)
        assert len(flat) <= room and (blocks == block).all()
        assert offsets.tolist() == list(range(len(flat)))
