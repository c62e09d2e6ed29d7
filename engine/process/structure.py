"""What the graph alone decides: reachability, strong components and closed classes."""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints
from sojourn.engine.base.compiled import inlined, kernel
from sojourn.engine.base.terms import Timing
from sojourn.engine.process.process import EventInfo, Graph, ProcessClass


@dataclass(frozen=True, eq=False)
class Components:
    """Strong components in topological order: no transition leads to an earlier one."""

    label: Ints
    """int32 [state]"""
    start: Ints
    members: Ints
    """The states of component c are `members[start[c]:start[c + 1]]`, ascending."""
    closed: Bools
    """[component] no transition leaves it. An absorbing state is a closed class."""

    @property
    def count(self) -> int:
        return len(self.closed)

    @property
    def recurrent(self) -> Bools:
        """[state] it lies in a closed class."""
        return self.closed[self.label]


def components(graph: Graph) -> Components:
    return graph.remember("components", lambda: strong_components(graph.row_start, graph.target))


def strong_components(row_start: Ints, target: Ints) -> Components:
    label, closed = _tarjan(np.asarray(row_start, np.int64), np.asarray(target, np.int32))
    label = (len(closed) - 1 - label).astype(np.int32)
    start, members = group_by(label, len(closed))
    return Components(label, start, members, closed[::-1].copy())


def reachable(graph: Graph, seeds: Bools, through: Bools | None = None) -> Bools:
    """The seeds and the states they lead to, along paths that leave only `through` states."""
    if through is None:
        through = np.ones(graph.states, np.bool_)
    return _flood(graph.row_start, graph.target, seeds.copy(), through)


def reached(graph: Graph) -> Bools:
    """The states that the process can visit."""
    starts = graph.initial_states
    return graph.remember("reached", lambda: reachable(graph, flags(graph.states, starts)))


def reaching(graph: Graph, goals: Bools) -> Bools:
    """The goals and the states that lead to one."""
    if goals.all() or not goals.any():
        return goals.copy()
    start, arriving = group_by(graph.target, graph.states)
    return _flood(start, graph.sources()[arriving], goals.copy(), np.ones(graph.states, np.bool_))


def digraph(
    states: int,
    sources: Ints,
    targets: Ints,
    kinds: Ints | None = None,
    initial_states: Ints | None = None,
) -> Graph:
    """A graph of rate transitions from a list of them; by default each is a kind of its own."""
    row_start, order = group_by(sources, states)
    kind = order if kinds is None else np.asarray(kinds, np.int32)[order]
    return Graph(
        row_start,
        np.asarray(targets, np.int32)[order],
        kind,
        np.zeros(int(kind.max(initial=-1)) + 1, np.int32),
        (EventInfo("transition", Timing.RATE),),
        np.asarray([0] if initial_states is None else initial_states, np.int32),
        process_class=ProcessClass.MARKOV,
    )


def flags(count: int, chosen: Ints) -> Bools:
    marks = np.zeros(count, np.bool_)
    marks[chosen] = True
    return marks


def spans(start: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The entries of some compressed rows: each one's position in `rows`, and its own index."""
    lengths = start[rows + 1] - start[rows]
    owner = np.repeat(np.arange(len(rows)), lengths)
    return owner, np.arange(len(owner)) + (start[rows] - (np.cumsum(lengths) - lengths))[owner]


def group_by(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """A stable counting sort: the items with key k are `order[start[k]:start[k + 1]]`."""
    return _counting_sort(np.ascontiguousarray(keys, np.int32), count)


@kernel
def _counting_sort(keys: Ints, count: int) -> tuple[Ints, Ints]:
    start = np.zeros(count + 2, np.int64)
    for key in keys:
        start[key + 2] += 1
    for key in range(count):
        start[key + 2] += start[key + 1]
    order = np.empty(len(keys), np.int32)
    for item in range(len(keys)):
        order[start[keys[item] + 1]] = item
        start[keys[item] + 1] += 1
    return start[: count + 1], order


@inlined
def sort_span(values: Ints, first: int, end: int) -> None:
    """Shell's sort, which allocates nothing: most rows are short."""
    gap = 1
    while gap < (end - first) // 3:
        gap = 3 * gap + 1
    while gap:
        for item in range(first + gap, end):
            value, hole = values[item], item
            while hole >= first + gap and values[hole - gap] > value:
                values[hole] = values[hole - gap]
                hole -= gap
            values[hole] = value
        gap //= 3


@kernel
def _flood(row_start: Ints, target: Ints, seen: Bools, through: Bools) -> Bools:
    queue = np.empty(len(seen), np.int32)
    head = tail = 0
    for state in range(len(seen)):
        if seen[state]:
            queue[tail] = state
            tail += 1
    while head < tail:
        state = queue[head]
        head += 1
        if through[state]:
            for edge in range(row_start[state], row_start[state + 1]):
                if not seen[target[edge]]:
                    seen[target[edge]] = True
                    queue[tail] = target[edge]
                    tail += 1
    return seen


@kernel
def _tarjan(row_start: Ints, target: Ints) -> tuple[Ints, Bools]:
    """Tarjan (1972) without recursion. Components are numbered as they close: sinks first."""
    states = len(row_start) - 1
    label = np.empty(states, np.int32)
    number = np.zeros(states, np.int32)  # 0 before the first visit, -1 once labelled
    lowest = np.empty(states, np.int32)
    waiting = np.empty(states, np.int32)
    path = np.empty(states, np.int32)
    next_edge = np.empty(states, np.int64)
    visited = pending = found = 0
    for root in range(states):
        depth = 0 if number[root] == 0 else -1
        path[0] = root
        while depth >= 0:
            state = path[depth]
            if number[state] == 0:
                visited += 1
                number[state] = lowest[state] = visited
                waiting[pending] = state
                pending += 1
                next_edge[depth] = row_start[state]
            if next_edge[depth] < row_start[state + 1]:
                other = target[next_edge[depth]]
                if number[other] == 0:
                    depth += 1
                    path[depth] = other
                    continue
                if number[other] > 0 and lowest[other] < lowest[state]:
                    lowest[state] = lowest[other]
                next_edge[depth] += 1
                continue
            if lowest[state] == number[state]:
                while number[state] > 0:
                    pending -= 1
                    label[waiting[pending]] = found
                    number[waiting[pending]] = -1
                found += 1
            depth -= 1
    closed = np.ones(found, np.bool_)
    for state in range(states):
        for edge in range(row_start[state], row_start[state + 1]):
            if label[target[edge]] != label[state]:
                closed[label[state]] = False
    return label, closed
