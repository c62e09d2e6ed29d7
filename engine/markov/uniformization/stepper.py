"""The sparse pass at one point: its tables, its vectors, and its threads."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numba
import numpy as np

from sojourn.engine.base.arrays import Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.markov.uniformization.series import Series
from sojourn.engine.markov.uniformization.slices import CHUNK, CHUNK_SLICES, SLICE, sliced
from sojourn.engine.markov.uniformization.sparse_kernels import (
    GUARD,
    HUB_ADDITIONS,
    Front,
    Step,
    activate,
    advance,
    fill_diagonal,
    sweep,
)
from sojourn.engine.numerics.rounding import gamma

# Handing a step to a thread takes as long as about a tenth of this many products.
_PRODUCTS_FOR_A_THREAD = 400_000
_PRODUCTS_BETWEEN_CHECKPOINTS = 200_000_000
_LARGEST_RECORD = 2_000_000


def step_seconds(products: float) -> float:
    """Roughly, on one core."""
    return 1e-7 + 0.5e-9 * products


class Stepper:
    """Steps a `Series` of one point. The bits do not depend on the number of threads.

    Forward, it starts from the initial distribution. Given `ends` [state], it runs backward from
    them instead, and reads each step under the initial distribution.
    """

    def __init__(self, series: Series, ends: Floats | None = None) -> None:
        self.graph = graph = series.process.graph
        self.slices = sliced(graph, backward=ends is not None)
        self.rows = len(self.slices.state)
        self.lanes = 1 if series.columns == 1 else 4
        self.planes = -(-series.columns // self.lanes)
        self.threads: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
        self.taken, self.seconds = 0, 0.0
        self.front = Front.idle(self.rows)
        self.x = np.zeros(GUARD + 2 * self.planes * self.rows * self.lanes)

        initial_rows = self.slices.row[graph.initial_states]
        if ends is None:
            for column, initial in enumerate(series.initial_columns()):
                np.add.at(self.column(column), initial_rows, initial[:, 0])
            tables = [table[:, 0] for probe in series.probes for table in probe.tables]
            self._activate(np.unique(initial_rows // SLICE))
        else:
            self.column(0)[self.slices.row[: graph.states]] = ends
            tables = [np.zeros(graph.states)]
            np.add.at(tables[0], graph.initial_states, series.process.initial[:, 0])
            self._activate(np.arange(self.rows // SLICE))
        self.partial = np.zeros((self.rows // CHUNK, len(tables) * self.planes * self.lanes))
        self.outputs, groups = self._number_outputs(series)
        self.step = self._step(series, tables, groups)

        longest = int(np.diff(self.slices.start).max()) // SLICE
        hubs = HUB_ADDITIONS if len(self.slices.hub_row) else 0
        self.step_rounding = series.step_rounding(max(longest, hubs) + 2)
        # A path meets an impulse's sums once for each column, and an output's sum only once.
        arrivals = np.bincount(self.step.paying[1], minlength=1).max()
        additions = (arrivals + 4) * series.columns**2 + CHUNK_SLICES + len(self.partial) + 8
        if len(groups):
            additions += np.bincount(groups.ravel()).max()
        self.rounding = gamma(additions) + series.process.initial_error

    def column(self, column: int, back: int = 0) -> Floats:
        """[row] a view of the present step, or with `back` = 1 of the one before."""
        steps = self.x[GUARD:].reshape(2, self.planes, self.rows, self.lanes)
        return steps[(self.taken - back) % 2, column % self.planes, :, column // self.planes]

    @property
    def live_rows(self) -> int:
        """Every later row holds 0."""
        return int(self.front.extent[1]) * CHUNK

    def advance(self, steps: int, allowance: float) -> Floats:
        """Take `steps` steps or, if they are many, fewer: [step, output], and last what was lost.

        Which steps a call takes depends on the point alone.
        """
        checkpoint()
        products = int(self.front.extent[2]) * self.planes + self.step.paying.size
        outputs = self.partial.shape[1] + self.group_count + 1
        steps = min(steps, _PRODUCTS_BETWEEN_CHECKPOINTS // products, _LARGEST_RECORD // outputs)
        record = np.zeros((max(steps, 1), outputs))
        self.seconds += len(record) * step_seconds(products)
        threads = min(self.threads, products // _PRODUCTS_FOR_A_THREAD)
        if threads < 2:
            self._advance(record, False, allowance)
            return record
        with ThreadPoolExecutor(threads - 1) as pool:
            for k in range(len(record)):
                self._sweep_together(pool, threads)
                self._advance(record[k : k + 1], True, allowance)
        return record

    def read(self, vector: Floats) -> Floats:
        """[output] what a step of a single column would record for these first rows."""
        tables, groups = self.step.tables[:, : len(vector)], self.step.groups[:, : len(vector)]
        outputs = np.zeros(len(tables) + self.group_count)
        outputs[: len(tables)] = [(table * vector).sum() for table in tables]
        for partition in groups:
            outputs += np.bincount(partition, vector, len(outputs))
        return outputs

    def _advance(self, record: Floats, swept: bool, allowance: float) -> None:
        graph = (self.graph.row_start, self.graph.target, self.slices)
        state = (*graph, self.step, self.front, self.x, self.taken % 2)
        advance(*state, swept, allowance, self.partial, record, (0,) * self.lanes)
        self.taken += len(record)

    def _sweep_together(self, pool: ThreadPoolExecutor, threads: int) -> None:
        def run(first: int, end: int) -> None:
            state = (self.step, self.front, self.x, self.taken % 2)
            sweep(self.slices, *state, first, end, self.partial, (0,) * self.lanes)

        work = np.cumsum(self.front.live_count[: self.front.extent[1]], dtype=np.int64)
        cuts = np.searchsorted(work, np.arange(1, threads) * int(work[-1]) // threads)
        own, *others = pairwise([0, *cuts.tolist(), len(work)])
        waiting = [pool.submit(run, *share) for share in others]
        run(*own)
        for future in waiting:
            future.result()

    def _activate(self, chosen: Ints) -> None:
        graph = self.graph
        activate(graph.row_start, graph.target, self.slices, self.front, chosen.astype(np.int32))

    def _by_row(self, tables: list[np.ndarray], dtype: type) -> np.ndarray:
        by_row: np.ndarray = np.empty((len(tables), self.rows), dtype)
        for row, table in zip(by_row, tables, strict=True):
            table.astype(dtype, copy=False).take(self.slices.state, mode="clip", out=row)
        return by_row

    def _number_outputs(self, series: Series) -> tuple[list[Ints], Ints]:
        """Where each probe's outputs are in a record, and the groups by those numbers."""
        outputs: list[Ints] = []
        partitions, first_table, self.group_count = [], 0, 0
        for probe in series.probes:
            if probe.groups is None:
                column, table = np.array(probe.products, np.int64).reshape(-1, 2).T
                plane = (first_table + table) * self.planes + column % self.planes
                outputs.append(plane * self.lanes + column // self.planes)
                first_table += len(probe.tables)
            else:
                first = self.partial.shape[1] + self.group_count
                outputs.append(first + np.arange(probe.group_count))
                partitions.append(probe.groups.astype(np.int32) + first)
                self.group_count += probe.group_count
        return outputs, self._by_row(partitions, np.int32)

    def _step(self, series: Series, tables: list[Floats], groups: Ints) -> Step:
        graph, row, earning = self.graph, self.slices.row, series.earning
        q, weight = float(series.rate[0]), np.ascontiguousarray(series.process.weight[:, 0])
        diagonal = np.zeros(self.rows)
        fill_diagonal(graph.row_start, graph.target, graph.kind, weight, q, row, diagonal)
        order = np.arange(self.planes * self.lanes, dtype=float)
        order[series.columns :] = 0
        reward, paying, impulse = np.empty(0), np.empty((3, 0), np.int32), np.empty((0, 0))
        if earning is not None:
            reward = self._by_row([earning.reward[:, 0] / q], float)[0]
            if series.impulses:
                impulse = np.ascontiguousarray(earning.impulse[..., 0] * (weight / q))
                edges = np.flatnonzero(np.count_nonzero(impulse, axis=0)[graph.kind])
                ends = row[graph.sources()[edges]], row[graph.target[edges]]
                paying = np.array([*ends, graph.kind[edges]], np.int32)
                paying = paying.take(np.argsort(paying[0], kind="stable"), axis=1)
        return Step(
            np.append(weight / q, 0.0),
            diagonal,
            reward,
            np.ascontiguousarray(order.reshape(self.lanes, self.planes).T),
            self._by_row(tables, float),
            groups,
            paying,
            impulse,
            series.binomials(),
        )
