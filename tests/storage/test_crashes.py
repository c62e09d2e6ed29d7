"""A crash before each step of each kind of change to a store."""

import itertools
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
import xarray as xr

import sojourn
from sojourn.storage.destination import locked
from sojourn.storage.folder import open_folder
from tests.sweeps.running import assert_right, repairable

DOWN = "+measures.down={of: instant_reward, reward: not up, time: 2}"
slow = pytest.mark.slow


class Crash(Exception):
    pass


@pytest.mark.parametrize(
    ("overrides", "options"),
    [
        (["mu=2,4", "measures.avail.time=[2,3]"], {}),
        pytest.param(["accuracy.rtol=1e-11"], {}, marks=slow),
        pytest.param([DOWN], {}, marks=slow),
        pytest.param(["~measures.spare", "mu=1,2"], {}, marks=slow),
        pytest.param(["~measures.spare", DOWN.replace("not up", "2 * up")], {}, marks=slow),
        pytest.param(["lam=0.25,0.5"], {}, marks=slow),
        pytest.param(["measures.spare.reward=3*up"], {"update": True}, marks=slow),
        pytest.param(["~measures.spare"], {"prune": True}, marks=slow),
    ],
)
def test_a_crash_loses_nothing_and_the_same_command_goes_on(tmp_path, overrides, options):
    def experiment(path):
        written = repairable(path, time=[1, 2], accuracy={"rtol": 1e-3})
        written["measures"]["spare"] = {"of": "instant_reward", "reward": "2 * up", "time": 2}
        return written

    first = sojourn.run(experiment(tmp_path / "first.zarr"))
    undisturbed = shutil.copytree(tmp_path / "first.zarr", tmp_path / "undisturbed.zarr")
    expected = sojourn.run(experiment(undisturbed), overrides, **options)
    for crash_at in itertools.count():
        path = shutil.copytree(tmp_path / "first.zarr", tmp_path / f"{crash_at}.zarr")
        with pytest.MonkeyPatch.context() as patch, suppress(Crash):
            crashed = _crash_at_step(patch, crash_at)
            sojourn.run(experiment(path), overrides, **options)
        with locked(open_folder(path)):
            kept = sojourn.open(path).sel(mu=first.mu, time=first.time).load()
        kept = kept.sel(lam=0.25) if "lam" in kept.dims else kept
        assert (abs(kept.avail - first.avail) <= first.avail_error + kept.avail_error).all()
        assert options or kept.get("spare", kept.get("down")).notnull().all()
        again = sojourn.run(experiment(path), overrides, **options)
        assert_right(again)
        xr.testing.assert_equal(again, expected)
        if not crashed:
            break
    assert crash_at > 5


def _crash_at_step(patch, crash_at):
    """From that step on, nothing more happens on disk, not even tidying up."""
    steps, drafted, crashed = itertools.count(), itertools.count(), []

    def guarded(action):
        def step(*arguments, **options):
            # A draft is thrown away whole, so a few of its many files stand for all.
            counts = ".draft/" not in str(arguments[0]) or next(drafted) % 16 == 0
            if crashed or (counts and next(steps) == crash_at):
                crashed.append(True)
                raise Crash
            return action(*arguments, **options)

        return step

    patch.setattr(Path, "rename", guarded(Path.rename))
    patch.setattr(Path, "replace", guarded(Path.replace))
    patch.setattr("shutil.rmtree", guarded(shutil.rmtree))
    patch.setattr("os.fsync", lambda _: None)
    return crashed
