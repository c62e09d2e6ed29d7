"""A pass over a small chain at many points, sixteen at a time as the lanes of a vector.

Poisson weights come from the recurrence w(k + 1) = w(k) qt / (k + 1), started at 1 and divided by
their sum at the end. P contracts the 1-norm, so once a step moves x by d, J further steps move it
by at most J d. When that is negligible a probe holds its outputs, and when all do, only the
weights go on. Each lane decides this, its q and its last step by itself, so a point's bits depend
neither on its neighbours nor on the other probes.
"""

from typing import Any, NamedTuple

import numpy as np

from sojourn.engine.base.arrays import Floats, Int, Ints
from sojourn.engine.base.compiled import inlined, kernel
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.vectors import fused, load, splat, store, where_less
from sojourn.engine.markov.uniformization.program import LANES, Program, program_of
from sojourn.engine.markov.uniformization.series import Reading, Series
from sojourn.engine.numerics.double_double import two_sum
from sojourn.engine.numerics.rounding import compounded, gamma

_WIDTH = (0,) * LANES
_PRODUCTS_BETWEEN_CHECKPOINTS = 1e9
_LARGE = 2.0**200
_LEAST_MEAN_TO_RESCALE = 138.0
"""The weights stay below exp(qt), which reaches `_LARGE` only past this."""


class _Chain(NamedTuple):
    row_start: Ints
    target: Ints
    kind: Ints
    weight: Floats
    rate: Floats
    factors: Floats
    initial: Floats
    initial_rows: Ints


class _Probes(NamedTuple):
    extents: Ints
    """[probe, 3] its numbers of times and of outputs, and whether it averages."""
    means: Floats
    last: Floats
    """[time of any probe, point]"""
    longest: Floats
    negligible: Floats
    """[probe, point]"""


def run_in_lanes(series: Series) -> list[Reading]:
    process, graph, probes = series.process, series.process.graph, series.probes
    program, factors = program_of(series)
    initial = series.initial_columns()
    chain = _Chain(
        graph.row_start,
        graph.target,
        graph.kind,
        np.ascontiguousarray(process.weight),
        series.rate[np.newaxis],
        factors,
        np.ascontiguousarray(initial.reshape(-1, process.points)),
        (np.arange(len(initial))[:, np.newaxis] * graph.states + graph.initial_states).ravel(),
    )
    neglects = [np.ldexp(1.0, -probe.bits) for probe in probes]
    wanted = _Probes(
        np.array([(len(probe.times), probe.outputs, probe.averaged) for probe in probes], np.int64),
        np.ascontiguousarray(np.vstack([probe.times for probe in probes]) * series.rate),
        np.ascontiguousarray(np.vstack(series.steps)),
        np.array([steps.max(axis=0) for steps in series.steps]),
        np.array(np.broadcast_arrays(*neglects)) * (series.columns == 1),
    )
    arrivals = int(np.bincount(graph.target, minlength=1).max())
    product = series.step_rounding(arrivals * (series.columns if series.impulses else 1))

    cells = np.cumsum([len(probe.times) * probe.outputs for probe in probes])
    values = np.empty((cells[-1], process.points))
    work = (len(program.source) + cells[-1]) * (series.longest.max() + 1)
    stride = LANES * max(1, int(_PRODUCTS_BETWEEN_CHECKPOINTS / (LANES * work)))
    for first in range(0, process.points, stride):
        checkpoint()
        _run(program, chain, wanted, product, first, min(first + stride, process.points), values)

    # A step adds five roundings to a Poisson weight (1 / (k + 1), two products, two in qt) and one
    # to the sum that it enters, both above and below the last quotient; and one to a running total.
    each_step = product + gamma(2 * (5 + 1) + 1)
    # Once: an output's sum over the states, and two products in its coefficients; the product and
    # the sum that give an initial entry; five in the term of step 0; and the last quotient.
    repeats = np.bincount(graph.initial_states).max()
    once = gamma(graph.states + 2 + 1 + repeats + 5 + 1) + process.initial_error
    blocks = np.split(values, cells[:-1])
    return [
        Reading(
            block.reshape(len(probe.times), probe.outputs, process.points),
            compounded(steps * each_step + once),
            # The Poisson tail, again for dividing by the kept weights, and holding the outputs.
            3.1 * neglect * (steps > 0),
        )
        for probe, steps, neglect, block in zip(probes, series.steps, neglects, blocks, strict=True)
    ]


@inlined
def _get(block: Floats, row: Int) -> Any:
    return load(block, row * LANES, _WIDTH)


@inlined
def _set(block: Floats, row: int, vector: Any) -> None:
    store(block, row * LANES, vector)


@kernel
def _gather(table: Floats, first: int, block: Floats) -> None:
    """Copy each row's points from `first` on into the lanes; the last point fills any left over."""
    points = table.shape[1]
    for row in range(len(table)):
        if first + LANES <= points:
            _set(block, row, load(table, row * points + first, _WIDTH))
        elif points == 1:
            _set(block, row, splat(table[row, 0], _WIDTH))
        else:
            for lane in range(LANES):
                block[row * LANES + lane] = table[row, min(first + lane, points - 1)]


@kernel
def _prepare(
    program: Program, chain: _Chain, first: int, slots: Floats, x: Floats, scratch: Floats
) -> None:
    """The slots and the first step of the points from `first` on."""
    row_start, target, kind = chain.row_start, chain.target, chain.kind
    kinds, states = len(chain.weight), len(row_start) - 1
    zero, one = splat(0.0, _WIDTH), splat(1.0, _WIDTH)
    _gather(chain.rate, first, scratch)
    q = load(scratch, 0, _WIDTH)
    _gather(chain.weight, first, slots)
    for state in range(states):
        staying, low = q, zero
        for edge in range(row_start[state], row_start[state + 1]):
            if target[edge] != state:
                staying, carry = two_sum(staying, zero - _get(slots, np.int64(kind[edge])))
                low = low + carry
        _set(slots, kinds + state, (staying + low) / q)
    for i in range(kinds):
        _set(slots, i, _get(slots, i) / q)
    _set(slots, kinds + states, one / q)
    _set(slots, kinds + states + 1, one)
    _gather(chain.factors, first, scratch)
    for i in range(len(program.base)):
        product = _get(slots, np.int64(program.base[i])) * _get(scratch, i)
        _set(slots, kinds + states + 2 + i, product * splat(program.scale[i], _WIDTH))

    for row in range(len(program.start) - 1):
        _set(x, row, zero)
    _gather(chain.initial, first, scratch)
    for i, row in enumerate(chain.initial_rows):
        _set(x, row, _get(x, row) + _get(scratch, i))


@kernel
def _run(
    program: Program,
    chain: _Chain,
    probes: _Probes,
    step_rounding: float,
    first_point: int,
    end_point: int,
    values: Floats,
) -> None:
    start, source, slot, extents = program.start, program.source, program.slot, probes.extents
    states, rows, times = len(chain.row_start) - 1, len(start) - 1, len(probes.means)
    outputs = 0
    for probe in range(len(extents)):
        outputs += extents[probe, 1]
    slots = np.empty((len(chain.weight) + states + 2 + len(program.base)) * LANES)
    scratch = np.empty((len(chain.factors) + len(chain.initial)) * LANES)
    x, sums = np.empty(2 * rows * LANES), np.empty(len(values) * LANES)
    held, running = np.empty(outputs * LANES), np.empty(outputs * LANES)
    mean, last = np.empty(times * LANES), np.empty(times * LANES)
    poisson, total = np.empty(times * LANES), np.empty(times * LANES)
    longest, negligible = np.empty(len(extents) * LANES), np.empty(len(extents) * LANES)
    moving = np.empty(len(extents) * LANES)
    zero, one = splat(0.0, _WIDTH), splat(1.0, _WIDTH)

    for first in range(first_point, end_point, LANES):
        _prepare(program, chain, first, slots, x, scratch)
        _gather(probes.means, first, mean)
        _gather(probes.last, first, last)
        _gather(probes.longest, first, longest)
        _gather(probes.negligible, first, negligible)
        for cell in range(len(values)):
            _set(sums, cell, zero)
        for output in range(outputs):
            _set(running, output, zero)
        for time in range(times):
            _set(poisson, time, one)
            _set(total, time, zero)
        end = 0.0
        for i in range(len(moving)):
            moving[i], end = 1.0, max(end, longest[i])

        now, before, stepping = 0, rows, True
        for step in range(int(end) + 1):
            this_step = splat(step, _WIDTH)
            if stepping:
                for row in range(rows):
                    value = zero
                    for entry in range(start[row], start[row + 1]):
                        term = load(x, now * LANES + source[entry], _WIDTH)
                        value = fused(load(slots, slot[entry], _WIDTH), term, value)
                    _set(x, before + row, value)
                now, before, output = before, now, 0
                for probe in range(len(extents)):
                    for _ in range(extents[probe, 1]):
                        value, old = _get(x, now + rows - outputs + output), _get(held, output)
                        _set(held, output, where_less(zero, _get(moving, probe), value, old))
                        output += 1
            if stepping and step % 8 == 7:
                moved = splat(step_rounding, _WIDTH)
                for state in range(states):
                    change = _get(x, now + state) - _get(x, before + state)
                    moved = moved + where_less(change, zero, zero - change, change)
                for probe in range(len(extents)):
                    drift, still = moved * (_get(longest, probe) - this_step), _get(moving, probe)
                    _set(moving, probe, where_less(drift, _get(negligible, probe), zero, still))
                stepping = False
                for i in range(len(moving)):
                    stepping |= moving[i] > 0

            inverse, time, output, cell = splat(1.0 / (step + 1), _WIDTH), 0, 0, 0
            for probe in range(len(extents)):
                count, averaged = extents[probe, 1], extents[probe, 2]
                for i in range(output, output + count):
                    _set(running, i, _get(held, i) + (_get(running, i) if averaged else zero))
                for _ in range(extents[probe, 0]):
                    w = _get(poisson, time)
                    _set(total, time, _get(total, time) + w)
                    shared = w * inverse
                    share = shared if averaged else w
                    for i in range(count):
                        mixed = fused(share, _get(running, output + i), _get(sums, cell + i))
                        _set(sums, cell + i, mixed)
                    w = where_less(this_step, _get(last, time), shared * _get(mean, time), zero)
                    _set(poisson, time, w)
                    if end > _LEAST_MEAN_TO_RESCALE and step % 4 == 0:
                        scale = where_less(splat(_LARGE, _WIDTH), w, splat(1 / _LARGE, _WIDTH), one)
                        _set(poisson, time, w * scale)
                        _set(total, time, _get(total, time) * scale)
                        for i in range(cell, cell + count):
                            _set(sums, i, _get(sums, i) * scale)
                    time, cell = time + 1, cell + count
                output += count

        time = cell = 0
        for probe in range(len(extents)):
            for _ in range(extents[probe, 0]):
                for _ in range(extents[probe, 1]):
                    store(scratch, 0, _get(sums, cell) / _get(total, time))
                    for lane in range(min(LANES, end_point - first)):
                        values[cell, first + lane] = scratch[lane]
                    cell += 1
                time += 1
