"""The order and the size of batches."""

import heapq
from dataclasses import replace

import numpy as np
import pytest

from sojourn.engine.base.errors import InternalFaultWarning
from sojourn.storage import blocks
from sojourn.storage.folder import open_folder
from sojourn.storage.selection import Selection
from sojourn.storage.store import Store
from sojourn.sweeps.execution.backlog import Backlog
from sojourn.sweeps.execution.cost_survey import CostModel, take_survey
from sojourn.sweeps.execution.driver import drive
from sojourn.sweeps.execution.inventory import Demand, take_inventory
from sojourn.sweeps.execution.pool import Ended, InProcess
from sojourn.sweeps.execution.tasks import Solve, Solved
from sojourn.sweeps.execution.throughput import Throughput
from sojourn.sweeps.experiment import load_experiment
from sojourn.sweeps.planning.plan import make_plan
from sojourn.sweeps.planning.store_layout import block_grid, store_layout

QUEUE = {
    "model": {
        "parameters": {"n": 2, "mu": 1, "t": 1},
        "state": {"jobs": {"max": "n", "initial": 0}},
        "events": {
            "come": {"when": "jobs < n", "rate": 1, "then": {"jobs": "jobs + 1"}},
            "go": {"when": "jobs > 0", "rate": "mu", "then": {"jobs": "jobs - 1"}},
        },
    },
    "measures": {"load": {"of": "instant_reward", "reward": "jobs", "time": "t"}},
}


def planned(tmp_path, sweep, costs=None):
    plan = make_plan(load_experiment(QUEUE | {"sweep": sweep}))
    layout = store_layout(plan)
    store = Store.create(open_folder(tmp_path / "s"), layout, block_grid(plan, layout))
    inventory = take_inventory(Demand(plan, Selection.whole(layout)), store)
    costs = costs or take_survey(plan, inventory.candidates, InProcess(plan.problem)).costs
    return plan, Backlog(plan, store, inventory, costs), store


def smallest_batches(backlog):
    while backlog.peek():
        yield backlog.take(0.0)


@pytest.mark.parametrize("cells", [blocks.BLOCK_CELLS, 9])
def test_structures_stay_together_costliest_first_and_times_share_a_batch(
    tmp_path, monkeypatch, cells
):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", cells)
    grid = {"t": [1, 2, 3], "mu": [1, 30, 1000], "n": [2, 100, 5000]}
    probes = {"n": np.array([1, 10, 1]), "mu": np.array([1, 1, 10])}
    wide = {name: column**4 for name, column in probes.items()}
    costs = CostModel.fit(wide, 1e-6 * wide["n"] * wide["mu"])
    plan, backlog, store = planned(tmp_path, {"grid": grid}, costs)
    order = []
    for batch in smallest_batches(backlog):
        points = plan.points(batch.flat)
        assert points["t"].tolist() == [1, 2, 3]
        assert store.grid.flat_indices(batch.block)[batch.offsets].tolist() == batch.flat.tolist()
        order.append((points["n"][0], points["mu"][0]))
    assert order == [(n, mu) for n in (5000, 100, 2) for mu in (1000, 30, 1)]


def test_rows_are_gathered_by_structure_and_by_pass(tmp_path):
    rows = {"n": [2, 900, 2, 900, 2], "mu": [1, 1, 5, 1, 1], "t": [1, 2, 3, 4, 5]}
    _, backlog, _ = planned(tmp_path, {"zip": {"case": rows}})
    batches = [sorted(batch.flat.tolist()) for batch in smallest_batches(backlog)]
    assert batches[0] == [1, 3] and sorted(batches[1:]) == [[0, 4], [2]]


class Timetable:
    """Workers on a simulated clock, whose points take `mu` milliseconds."""

    def __init__(self, slots):
        self.slots, self.now, self.busy, self.tasks, self._ends = slots, 0.0, 0.0, 0, []

    running = property(lambda self: len(self._ends))

    def has_room(self, alone=False):
        return self.running < self.slots

    def expect(self, seconds, points):
        assert seconds >= 0 and points >= self.running

    def start(self, task, ticket, alone=False):
        spent = np.cumsum(task.points["mu"]) / 1000
        count = next((s for s in task.stops if spent[s - 1] > task.patience), task.stops[-1])
        self.busy, self.tasks = self.busy + spent[count - 1], self.tasks + 1
        ended = Ended(ticket, Solved(count, {}, spent[count - 1]))
        heapq.heappush(self._ends, (self.now + spent[count - 1], self.tasks, ended))

    def collect(self):
        self.now, _, ended = heapq.heappop(self._ends)
        return [ended]


@pytest.mark.parametrize("forecast", [[1e-3, 1.0], [1e-6, 1e-3], [1.0, 1e3], [1e-3, 1e-3]], ids=str)
def test_workers_stay_busy_when_costs_differ_a_thousandfold(tmp_path, forecast):
    """Whether the forecast is right, far too low, far too high, or blind to the difference."""
    costs = CostModel.fit({"mu": np.array([1.0, 1000.0])}, np.array(forecast))
    plan, backlog, _ = planned(tmp_path, {"grid": {"mu": "geomspace(1, 1000, 10000)"}}, costs)
    pool = Timetable(16)
    solved = np.concatenate([batch.flat for batch, _ in drive(plan, backlog, pool, Throughput())])
    assert sorted(solved) == list(range(10000)) and backlog.points == 0
    assert pool.busy / (pool.now * pool.slots) > 0.97
    assert pool.busy / pool.tasks > 0.4


def test_an_internal_error_fails_its_point_alone(tmp_path, monkeypatch):
    plan, _, _ = planned(tmp_path, {"grid": {"mu": "range(1, 10)"}})
    solve = plan.problem.solve

    def faulty(points, *rest):
        if 4 in points["mu"]:
            raise ZeroDivisionError("a bug")
        return solve(points, *rest)

    monkeypatch.setattr(plan.problem, "solve", faulty)
    task = Solve(plan.points(np.arange(9)), ("load",), [6, 9], patience=1e9)
    with pytest.warns(InternalFaultWarning, match="a bug"):
        outcome = task.run(plan.problem).outcomes["load"]
    assert (outcome.failure >= 0).tolist() == [mu == 4 for mu in range(1, 10)]
    assert "a bug" in outcome.messages[outcome.failure[3]]
    assert replace(task, stops=[2, 9], patience=0.0).run(plan.problem).count == 2
