"""The impulses earned on the way through vanishing states.

Each entry gets its own copy of the vanishing states that it leads to, and of their exits. The
moments of the reward on arrival at a copy of an exit are then those of one route.
"""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import Bools, Ints
from sojourn.engine.base.compiled import kernel
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.linalg.elimination import Elimination, plan_elimination
from sojourn.engine.linalg.factors import Budget
from sojourn.engine.numerics.wide import Difference, Wide
from sojourn.engine.process.process import Graph
from sojourn.engine.process.structure import digraph, spans
from sojourn.engine.transforms.arrival_moments import arrival_moments
from sojourn.engine.transforms.bypass import Routes

_BUDGET = Budget(operations=1e10, entries=3e7)
_MOST_COPIES = 10_000_000
_TOO_MANY_PATHS = "immediate events with impulses form too many paths"


@dataclass(frozen=True, eq=False)
class Unfolding:
    graph: Graph
    """Its initial states are the copies of the entries, and its kinds are the original ones."""
    route_end: Ints
    """[route - 1] the copy of the route's exit."""

    def moments(self, weight: Wide, impulse: Difference, order: int) -> list[Difference]:
        """For k = 0..order, [route] E[C^k; the route is taken], where C is what it earns."""
        graph, points = self.graph, weight.points
        plan = plan_elimination(graph, _BUDGET)
        if plan is None:
            raise UnsolvedError(_TOO_MANY_PATHS)
        ones = Wide.of(np.ones((len(graph.initial_states), points)))
        start = ones.total(graph.initial_states, graph.states)
        occupation = Elimination(plan, weight).occupation
        weighted = impulse.powers(Difference(weight), order)
        found = arrival_moments(graph, occupation, start, Difference(None), weighted)

        def by_route(side: Wide, direct: float) -> Wide:
            return Wide.stack([Wide.of(np.full((1, points), direct)), side.take(self.route_end)])

        chance = found[0].each(lambda side: by_route(side, 1.0))
        return [chance, *(moment.each(lambda side: by_route(side, 0.0)) for moment in found[1:])]


def unfold(graph: Graph, removed: Bools, routes: Routes) -> Unfolding:
    entries = np.unique(routes.entry[1:]).astype(np.int64)
    keys = np.empty(_MOST_COPIES + graph.states, np.int64)
    count = _list_copies(graph.row_start, graph.target, removed, entries, keys)
    if count > _MOST_COPIES:
        raise UnsolvedError(_TOO_MANY_PATHS)
    keys = np.sort(keys[:count])

    def copy(entry: Ints, state: Ints) -> Ints:
        return np.searchsorted(keys, entry.astype(np.int64) * graph.states + state)

    entry, state = np.divmod(keys, graph.states)
    inner = np.flatnonzero(removed[state])
    owner, edges = spans(graph.row_start, state[inner])
    targets = copy(entry[inner[owner]], graph.target[edges])
    copies = digraph(count, inner[owner], targets, graph.kind[edges], copy(entries, entries))
    return Unfolding(copies, copy(routes.entry[1:], routes.exit[1:]))


@kernel
def _list_copies(row_start: Ints, target: Ints, removed: Bools, entries: Ints, keys: Ints) -> int:
    """List entry * states + state for all that each entry leads to, while there is room."""
    states = len(removed)
    seen_from = np.full(states, -1, np.int64)
    head = tail = 0
    for entry in entries:
        if tail + states > len(keys):
            return len(keys)
        keys[tail] = entry * states + entry
        seen_from[entry] = entry
        tail += 1
        while head < tail:
            state = keys[head] - entry * states
            head += 1
            if removed[state]:
                for other in target[row_start[state] : row_start[state + 1]]:
                    if seen_from[other] != entry:
                        seen_from[other] = entry
                        keys[tail] = entry * states + other
                        tail += 1
    return tail
