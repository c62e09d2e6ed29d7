"""The Markov chain of (state, phase of each running clock).

The phases of a state are the digits of a mixed-radix number. Each rate of the chain is a product:
a weight of the model, the rate at which a phase ends, and the probabilities of the phases in which
new clocks start. So the graph is built once, and a point only multiplies.
"""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats, Ints
from sojourn.engine.base.deadline import checkpoint
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Timing
from sojourn.engine.clocks.drawn import Split
from sojourn.engine.clocks.phase_tables import ONE, PhaseTables
from sojourn.engine.numerics.rounding import gamma
from sojourn.engine.process.carrying import carrying, clocks_of
from sojourn.engine.process.process import EventInfo, Graph, Process, ProcessClass
from sojourn.engine.process.structure import digraph, flags, group_by, reachable, spans

MOST_TRANSITIONS = 20_000_000
# A number of a phase-type form is itself a short product: of mixture weights, or of an exit rate
# and an opening probability.
_FORM_ROUNDINGS = 16
_EVENTS = (EventInfo("phase", Timing.RATE), EventInfo("immediate", Timing.IMMEDIATE))


@dataclass(frozen=True, eq=False)
class PhaseGraph:
    graph: Graph
    origin: Ints
    """[state] of the model."""
    kind_origin: Ints
    """[kind] the model's kind; one past the last where only a phase changes."""
    kind_factors: Ints
    """[column, kind]"""
    kind_branching: Ints
    """[kind] the set of branches whose weights are to sum to 1; 0 for none."""
    branch_start: Ints
    branch_kind: Ints
    """Compressed rows: the model's kinds in each set of branches, from set 1 on."""
    initial_origin: Ints
    initial_factors: Ints

    def rated(self, process: Process, factors: Floats) -> Process:
        """The chain at the points of `process`, whose `factors` are [factor, point]."""
        ones = np.ones((1, process.points))
        sums = np.zeros((len(self.branch_start), process.points))
        sums[0] = 1.0
        owner = np.repeat(np.arange(1, len(sums)), np.diff(self.branch_start))
        np.add.at(sums, owner, process.weight[self.branch_kind])
        weight = np.vstack([process.weight, ones])[self.kind_origin] / sums[self.kind_branching]
        initial = process.initial[self.initial_origin]
        for table, columns in ((weight, self.kind_factors), (initial, self.initial_factors)):
            for column in columns:
                table *= factors[column]
        branches = int(np.diff(self.branch_start).max(initial=0))
        roundings = branches + _FORM_ROUNDINGS * len(self.kind_factors)
        inherited = process.weight_error + (0 if process.weight_low is None else 2 * ROUNDOFF)
        opening = gamma(_FORM_ROUNDINGS * len(self.initial_factors))
        return Process(
            self.graph,
            weight,
            initial,
            weight_error=3 * inherited + gamma(roundings),
            initial_error=process.initial_error + opening,
        )


@dataclass(frozen=True, eq=False)
class _Edges:
    source: Ints
    state: Ints
    """The model's state that each edge enters."""
    phases: Ints
    transition: Ints
    """The model's transition; -1 for none."""
    factors: tuple[Ints, ...]

    def take(self, chosen: Ints) -> "_Edges":
        columns = (self.source, self.state, self.phases, self.transition)
        source, state, phases, transition = (column[chosen] for column in columns)
        return _Edges(source, state, phases, transition, tuple(f[chosen] for f in self.factors))


class Expansion:
    """Builds the chain in which each clock has the phases of its `law`."""

    def __init__(self, split: Split, tables: PhaseTables, law: Ints) -> None:
        self.split, self.tables, self.law = split, tables, law
        self.graph = graph = split.graph
        self.clocks, self.carried = clocks_of(graph), carrying(graph)
        self.radix = tables.sizes[law]
        self.running = np.diff(self.clocks.start)
        counts, stride = np.ones(graph.states), np.ones(len(law))
        for slot in range(self.running.max()):
            states = np.flatnonzero(self.running > slot)
            entries = self.clocks.start[states] + slot
            stride[entries] = counts[states]
            counts[states] = np.minimum(counts[states] * self.radix[entries], 1e18)
        _check_size(counts @ (np.diff(graph.row_start) + self.running))
        self.stride = stride.astype(np.int64)
        self.offset = np.append(0, np.cumsum(counts.astype(np.int64)))
        self.state = np.repeat(np.arange(graph.states), np.diff(self.offset))

    def _digit(self, nodes: Ints, entries: Ints) -> Ints:
        phases = nodes - self.offset[self.state[nodes]]
        return phases // self.stride[entries] % self.radix[entries]

    def _phase(self, nodes: Ints, entries: Ints) -> Ints:
        return self.tables.first_phase[self.law[entries]] + self._digit(nodes, entries)

    def _steps(self) -> tuple[_Edges, Ints]:
        """The moves between phases, and [node] the first clock that ends at once, or -1."""
        nodes, entries = spans(self.clocks.start, self.state)
        timed = ~self.graph.vanishing[self.state[nodes]]
        nodes, entries = nodes[timed], entries[timed]
        phase = self._phase(nodes, entries)
        urgent = np.full(len(self.state), -1)
        instant = np.flatnonzero(self.tables.instant[phase])
        hurried, first = np.unique(nodes[instant], return_index=True)
        urgent[hurried] = entries[instant[first]]
        calm = urgent[nodes] < 0
        _check_size(np.diff(self.tables.first_step)[phase[calm]].sum())
        holder, step = spans(self.tables.first_step, phase[calm])
        nodes, entries = nodes[calm][holder], entries[calm][holder]
        state = self.state[nodes]
        change = (self.tables.step_digit[step] - self._digit(nodes, entries)) * self.stride[entries]
        phases, none = nodes - self.offset[state] + change, np.full(len(nodes), -1)
        return _Edges(nodes, state, phases, none, (self.tables.step_factor[step],)), urgent

    def _firings(self, urgent: Ints, fired: Ints) -> _Edges:
        nodes, transition = spans(self.graph.row_start, self.state)
        entry, factor = fired[transition], np.full(len(nodes), ONE)
        ends = entry >= 0
        factor[ends] = self.tables.exit_factor[self._phase(nodes[ends], entry[ends])]
        possible = (factor >= 0) & ((urgent[nodes] < 0) | (urgent[nodes] == entry))
        nodes, transition, factor = nodes[possible], transition[possible], factor[possible]
        carried = self.carried
        kept = self.law[carried.after] != self.tables.stand_in
        by, before, after = carried.transition[kept], carried.before[kept], carried.after[kept]
        edge, item = spans(np.searchsorted(by, np.arange(len(fired) + 1)), transition)
        moved = self._digit(nodes[edge], before[item]) * self.stride[after[item]]
        phases = np.bincount(edge, moved, len(nodes)).astype(np.int64)
        edges = _Edges(nodes, self.graph.target[transition], phases, transition, (factor,))
        return self._open(edges, by * len(self.law) + after)

    def _open(self, edges: _Edges, carried_keys: Ints) -> _Edges:
        """Branch on the first phase of each clock that an edge starts."""
        tables = self.tables
        for slot in range(self.running.max()):
            checkpoint()
            entry = np.minimum(self.clocks.start[edges.state] + slot, len(self.law) - 1)
            new = self.running[edges.state] > slot
            new &= ~np.isin(edges.transition * len(self.law) + entry, carried_keys)
            law = np.where(new, self.law[entry], tables.stand_in)
            _check_size(np.diff(tables.first_opening)[law].sum())
            edge, opening = spans(tables.first_opening, law)
            edges, factor = edges.take(edge), tables.opening_factor[opening]
            phases = edges.phases + tables.opening_digit[opening] * self.stride[entry[edge]]
            factors = (*edges.factors, factor) if factor.any() else edges.factors
            edges = _Edges(edges.source, edges.state, phases, edges.transition, factors)
        return edges

    def _fired_entries(self) -> Ints:
        """[transition] the clock that ends; -1 for rate and immediate events."""
        graph, events = self.graph, len(self.graph.events)
        keys = self.carried.owner * events + self.clocks.event
        wanted = graph.sources().astype(np.int64) * events + graph.kind_event[graph.kind]
        delayed = graph.kind_timing[graph.kind] == Timing.DELAY
        return np.where(delayed, np.searchsorted(keys, wanted), -1)

    def build(self) -> PhaseGraph:
        graph, fired = self.graph, self._fired_entries()
        steps, urgent = self._steps()
        edges = _joined(steps, self._firings(urgent, fired))
        starts = np.arange(len(graph.initial_states))
        none = np.full(len(starts), -1)
        opening = self._open(_Edges(starts, graph.initial_states, 0 * starts, none, ()), none[:0])
        first, target = (self.offset[e.state] + e.phases for e in (opening, edges))
        nodes = len(self.state)
        live = reachable(digraph(nodes, edges.source, target), flags(nodes, first))
        number, kept = np.cumsum(live) - 1, np.flatnonzero(live[edges.source])
        row_start, order = group_by(number[edges.source[kept]], int(live.sum()))
        edges, target = edges.take(kept[order]), number[target[kept[order]]]
        branching, branch_start, branch_kind = _branchings(graph, fired, len(self.law))
        kind_origin = np.append(graph.kind, len(graph.kind_event))[edges.transition]
        branching = np.append(branching, 0)[edges.transition]
        immediate = (graph.vanishing[self.state] | (urgent >= 0))[edges.source]
        kind, sample = _distinct([kind_origin, branching, immediate, *edges.factors])
        origin, state = self.split.origin[self.state[live]], self.state[live]
        chain = Graph(
            row_start,
            target.astype(np.int32),
            kind.astype(np.int32),
            immediate[sample].astype(np.int32),
            _EVENTS,
            number[first].astype(np.int32),
            state_name=lambda node: graph.state_name(int(state[node])),
            process_class=ProcessClass.MARKOV,
        )
        return PhaseGraph(
            chain,
            origin,
            kind_origin[sample],
            np.array([factor[sample] for factor in edges.factors]),
            branching[sample],
            branch_start,
            branch_kind,
            opening.source,
            np.array(opening.factors, np.int64).reshape(len(opening.factors), len(first)),
        )


def _check_size(transitions: float) -> None:
    if transitions > MOST_TRANSITIONS:
        raise UnsolvedError(f"the chain of phases would have over {MOST_TRANSITIONS:,} transitions")


def _joined(steps: _Edges, firings: _Edges) -> _Edges:
    ones = (np.full(len(steps.source), ONE),) * (len(firings.factors) - 1)
    pairs = zip((*steps.factors, *ones), firings.factors, strict=True)
    return _Edges(
        np.append(steps.source, firings.source),
        np.append(steps.state, firings.state),
        np.append(steps.phases, firings.phases),
        np.append(steps.transition, firings.transition),
        tuple(np.append(*pair) for pair in pairs),
    )


def _distinct(columns: list[Ints | Bools]) -> tuple[Ints, Ints]:
    """A number for each distinct row of the columns, and a row that has each number."""
    label, sample = np.zeros(len(columns[0]), np.int64), np.zeros(0, np.int64)
    for column in columns:
        label = label * (int(column.max(initial=0)) + 1) + column
        if label.max(initial=0) > 2**31:
            label = np.unique(label, return_inverse=True)[1]
    _, sample, label = np.unique(label, return_index=True, return_inverse=True)
    return label, sample


def _branchings(graph: Graph, fired: Ints, entries: int) -> tuple[Ints, Ints, Ints]:
    """[transition] its set of branches, from 1 (0 if no clock fires), and each set's kinds."""
    delayed = np.flatnonzero(fired >= 0)
    start, order = group_by(fired[delayed], entries)
    kinds, counts = graph.kind[delayed[order]], np.diff(start)
    label, active, position = np.zeros(entries, np.int64), np.flatnonzero(counts), 0
    while len(active):
        fresh = _distinct([label[active], kinds[start[active] + position]])[0]
        label[active] = label.max() + 1 + fresh
        position += 1
        active = active[counts[active] > position]
    branching, sample = _distinct([label])
    branch_start = np.append(0, np.cumsum(counts[sample]))
    return np.append(branching + 1, 0)[fired], branch_start, kinds[spans(start, sample)[1]]
