"""Exact removal of states in which nothing is measured: vanishing ones, or those that earn nothing.

A transition into a removed state is split among the kept states where the excursion can end.
The probabilities of these routes come from `factors`, so cycles cost no accuracy.
"""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, Bools, Floats, Ints
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.linalg.elimination import component_order
from sojourn.engine.linalg.factors import Budget, Pattern, find_pattern
from sojourn.engine.numerics.wide import Wide
from sojourn.engine.process.process import Graph, Process, ProcessClass, initial_of, weight_of
from sojourn.engine.process.structure import components, digraph, group_by, spans

_BUDGET = Budget(operations=2e10, entries=4e7)
_TOO_DENSE = "removing the states that earn nothing would make too many transitions"
DIRECT = 0
"""The route of a transition that meets no removed state. Its probability is 1."""


@dataclass(frozen=True, eq=False)
class Routes:
    """The ways through the removed states. Arrays are [route], and unused at `DIRECT`."""

    entry: Ints
    exit: Ints
    slot: Ints
    pattern: Pattern

    def probabilities(self, weight: Wide) -> Wide:
        """[route] the chance of leaving at the exit, from the entry."""
        entries = self.pattern.factor(weight.table)
        found = Wide(entries[self.slot[1:]], self.pattern.error(weight.error))
        return Wide.stack([Wide.of(np.ones((1, weight.points))), found])


@dataclass(frozen=True, eq=False)
class Bypass:
    graph: Graph
    states: Ints
    """[new state] its old number."""
    routes: Routes
    first_kind: Ints
    first_state: Ints
    kind_route: Ints
    """[new kind] the old transition's kind, a state that it leaves, and the route that follows."""
    start_origin: Ints
    start_route: Ints
    start_group: Ints
    """[way to start] a position in the old initial states, a route, and one in the new."""

    def chain(self, process: Process, divisor: Floats | None = None) -> Process:
        """The process on the kept states, with its weights over divisor[new kind, point or 1].

        The caller must deal with numbers that overflow or fall below `SMALLEST_PAIR`.
        """
        weight, kinds = weight_of(process), np.arange(len(self.first_kind))
        chance = self.routes.probabilities(weight)
        rates = weight.dot(self.first_kind, chance, self.kind_route, kinds, len(kinds))
        if divisor is not None:
            rates = rates / Wide.of(np.broadcast_to(divisor, (rates.rows, process.points)))
        high, low, weight_error = rates.pair()
        initial, _, initial_error = self.initial(initial_of(process), chance).pair()
        return Process(
            self.graph,
            high,
            initial,
            weight_low=low,
            weight_error=weight_error,
            initial_error=initial_error + 2 * ROUNDOFF,
        )

    def initial(self, initial: Wide, chance: Wide) -> Wide:
        count = len(self.graph.initial_states)
        return initial.dot(self.start_origin, chance, self.start_route, self.start_group, count)


def bypass(graph: Graph, removed: Bools, share_kinds: bool) -> Bypass:
    """Every removed state must lead to a kept one. Self-loops stay.

    With `share_kinds`, transitions that agree in their old kind and their route share a new kind.
    """
    key = ("bypass", np.packbits(removed).tobytes(), share_kinds)
    return graph.remember(key, lambda: _bypass(graph, removed, share_kinds))


def _bypass(graph: Graph, removed: Bools, share_kinds: bool) -> Bypass:
    kept = np.flatnonzero(~removed)
    renumbered = np.cumsum(~removed) - 1
    sources, edges = spans(graph.row_start, kept)
    landings = np.concatenate([graph.target[edges], graph.initial_states])
    routes = _routes(graph, removed, np.unique(landings[removed[landings]]))

    # A kept state has the one route DIRECT, which ends where it begins.
    start, order = group_by(np.concatenate([kept, routes.entry[1:]]), graph.states)
    route = np.concatenate([np.full(len(kept), DIRECT), np.arange(1, len(routes.entry))])[order]
    end = renumbered[np.concatenate([kept, routes.exit[1:]])[order]]
    if np.diff(start)[landings].sum() > len(landings) + _BUDGET.entries:
        raise UnsolvedError(_TOO_DENSE)

    edge, way = spans(start, graph.target[edges])
    old_kind, sources = graph.kind[edges[edge]], sources[edge]
    sample = kind = np.arange(len(edge))
    if share_kinds:
        pairs = old_kind * np.int64(len(routes.entry)) + route[way]
        _, sample, kind = np.unique(pairs, return_index=True, return_inverse=True)
    origin, opening = spans(start, graph.initial_states)
    initial_states, group = np.unique(end[opening], return_inverse=True)
    name = graph.state_name
    reduced = Graph(
        group_by(sources, len(kept))[0],
        end[way].astype(np.int32),
        kind.astype(np.int32),
        graph.kind_event[old_kind[sample]],
        graph.events,
        initial_states.astype(np.int32),
        state_name=lambda state: name(int(kept[state])),
        process_class=ProcessClass.MARKOV,
    )
    kinds = (old_kind[sample], kept[sources[sample]], route[way[sample]])
    return Bypass(reduced, kept, routes, *kinds, origin, route[opening], group)


def _routes(graph: Graph, removed: Bools, entries: Ints) -> Routes:
    """Eliminate the removed states, last component first, and then a copy of each entry.

    Nothing is left for a copy to lead to but exits, so its row is the answer.
    """
    members = np.flatnonzero(removed)
    sources, edges = spans(graph.row_start, members)
    targets, kinds = graph.target[edges], graph.kind[edges]
    inside = removed[targets]
    local = np.cumsum(removed) - 1
    among = digraph(len(members), sources[inside], local[targets[inside]])
    order = component_order(among, _BUDGET)
    if order is None:
        raise UnsolvedError(_TOO_DENSE)
    parts = components(among)
    order = order[group_by(parts.count - 1 - parts.label[order], parts.count)[1]]

    rows = len(members) + len(entries)
    column = rows + np.arange(graph.states)
    column[members[order]] = np.arange(len(members))
    moves = members[sources] != targets
    # A copy has a single transition, so the weight of any kind will do for it.
    pattern = find_pattern(
        rows,
        rows + graph.states,
        np.concatenate([column[members[sources[moves]]], np.arange(len(members), rows)]),
        np.concatenate([column[targets[moves]], column[entries]]),
        np.concatenate([kinds[moves], np.zeros(len(entries), np.int32)]),
        _BUDGET,
    )
    if pattern is None:
        raise UnsolvedError(_TOO_DENSE)
    copy, slot = spans(pattern.start, np.arange(len(members), rows))
    ends = pattern.column[slot] >= rows
    columns = (entries[copy[ends]], pattern.column[slot[ends]] - rows, slot[ends])
    entry, exit_state, slot = (np.concatenate([[-1], column]) for column in columns)
    return Routes(entry, exit_state, slot, pattern)
