"""How a run scales: with workers, with points, and with the number of batches that it feeds.

python -m benchmarks.scaling [workers] [points] [driver] [--quick]
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.overhead import SOJOURN, trivial
from sojourn.storage.folder import open_folder
from sojourn.storage.lock import acquire_lock
from sojourn.storage.selection import Selection
from sojourn.storage.store import Store
from sojourn.storage.writer import Writer
from sojourn.sweeps.execution.backlog import Backlog
from sojourn.sweeps.execution.clusters import dask_pool
from sojourn.sweeps.execution.cost_survey import take_survey
from sojourn.sweeps.execution.driver import drive
from sojourn.sweeps.execution.inventory import Demand, take_inventory
from sojourn.sweeps.execution.reporting import Reporter
from sojourn.sweeps.execution.throughput import Throughput, batch_seconds
from sojourn.sweeps.experiment import load_experiment
from sojourn.sweeps.experiment.cluster_settings import ClusterSettings
from sojourn.sweeps.planning.plan import make_plan
from sojourn.sweeps.planning.store_layout import block_grid, store_layout

OUTPUT = Path("out.zarr")


def timed(experiment: dict[str, Any], *overrides: str) -> tuple[float, float]:
    """Seconds for the whole command, and the peak megabytes of its largest process."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "experiment.yaml").write_text(json.dumps(experiment))
        started, command = time.perf_counter(), [SOJOURN, "run", "experiment.yaml", *overrides]
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"NUMBA_NUM_THREADS": "1"},
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        return time.perf_counter() - started, usage.ru_maxrss / 1024


def queue(points: int) -> dict[str, Any]:
    """Small enough for the caches, so that two workers do not compete for memory."""
    return {
        "model": {
            "parameters": {"load": 1},
            "state": {"jobs": {"max": 1000, "initial": 0}},
            "events": {
                "come": {"when": "jobs < 1000", "rate": "load", "then": {"jobs": "jobs + 1"}},
                "go": {"when": "jobs > 0", "rate": 1, "then": {"jobs": "jobs - 1"}},
            },
        },
        "sweep": {"grid": {"load": f"linspace(1, 1.1, {points})"}},
        "measures": {"work": {"of": "accumulated_reward", "reward": "jobs", "time": 1000}},
        "output": str(OUTPUT),
    }


def workers(quick: bool) -> None:
    few, many = (50, 300) if quick else (100, 1000)
    timed(queue(many), "cluster=in_process")
    short, long = (timed(queue(count), "cluster=in_process")[0] for count in (few, many))
    points = many if quick else round(60 * (many - few) / (long - short))
    one, two = (timed(queue(points), f"cluster.workers={count}")[0] for count in (1, 2))
    print(f"{points:,} points, whole command: {one:.1f} s on one worker, {two:.1f} s on two")
    print(f"  {one / two:.2f} times as fast (wanted: at least 1.8)")
    with ThreadPoolExecutor() as pool:
        halves = pool.map(timed, [queue(points // 2)] * 2, ["cluster=in_process"] * 2)
        print(f"  two separate commands, with half each and no Dask: {max(halves)[0]:.1f} s")


def points(quick: bool) -> None:
    small = 10**5 if quick else 10**6
    for cluster in ("in_process", "local"):
        timed(trivial(2000, OUTPUT), f"cluster={cluster}")
        runs = [timed(trivial(n, OUTPUT), f"cluster={cluster}") for n in (small, 10 * small)]
        for count, (seconds, megabytes) in zip((small, 10 * small), runs, strict=True):
            print(f"{count:,} points, {cluster}: {seconds:.1f} s, {megabytes:.0f} MB")
        print(f"  {runs[1][0] / runs[0][0]:.1f} times as long (wanted: at most 11, under 1,000 MB)")


class OnePointABatch(Throughput):
    def observe(self, forecast: float, measured: float, slots: int) -> None:
        self.allowance = 0.0


def driver(quick: bool) -> None:
    """Processor time of the driver's process, which also holds the scheduler and the writer."""
    plan = make_plan(load_experiment(trivial(1000 if quick else 5000, OUTPUT)))
    layout, settings = store_layout(plan), ClusterSettings("local", workers=2, timeout=120)
    with (
        tempfile.TemporaryDirectory() as folder,
        dask_pool(plan, settings, None, Reporter(quiet=True)) as pool,
    ):
        store = Store.create(open_folder(Path(folder, OUTPUT)), layout, block_grid(plan, layout))
        inventory = take_inventory(Demand(plan, Selection.whole(layout)), store)
        costs = take_survey(plan, inventory.candidates, pool).costs
        throughput, batches, lock = OnePointABatch(), 0, acquire_lock(store.folder)
        throughput.allowance, started = 0.0, time.process_time()
        with Writer(store, lock) as writer:
            for batch, outcomes in drive(
                plan, Backlog(plan, store, inventory, costs), pool, throughput
            ):
                writer.add(batch.block, batch.offsets, outcomes)
                batches += 1
        cost = (time.process_time() - started) / batches
        lock.release()
    print(f"the driver spends {1e3 * cost:.1f} ms on each of {batches:,} batches")
    print(f"  with one-second batches it feeds {1 / cost:,.0f} workers")
    length = batch_seconds(1000)
    print(f"  for 1,000 workers batches grow to {length:g} s, and it feeds {length / cost:,.0f}")


def main() -> None:
    parts = {part.__name__: part for part in (workers, points, driver)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts), default=list(parts))
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.quick)


if __name__ == "__main__":
    main()
