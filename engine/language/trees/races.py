"""The orders in which simultaneous failures can be taken, as far as they differ."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.trees.tree import Gate, depth_first

MOST_ORDERS = 256
_MOST_RIVALS = 8
Pair = tuple[int, int]


class Contest(NamedTuple):
    gates: list[Gate]
    orders: list[list[Pair]]
    """Each says, for every pair of rivals, which comes first."""


def contests(conflicts: Mapping[Pair, Sequence[Gate]]) -> list[Contest]:
    found: list[Contest] = []
    for rivals in _groups(list(conflicts)):
        pairs = [pair for pair in conflicts if pair[0] in rivals]
        gates = list(dict.fromkeys(gate for pair in pairs for gate in conflicts[pair]))
        room = MOST_ORDERS // math.prod(len(each.orders) for each in found)
        orders: dict[tuple[Pair, ...], None] = {}
        for order in itertools.permutations(rivals):
            orders[tuple(_oriented(pair, order) for pair in pairs)] = None
            if len(orders) > room or len(rivals) > _MOST_RIVALS:
                raise InputError(
                    gates[0].place,
                    f"failures that reach '{gates[0].name:.60}' at once have too many orders "
                    f"(the limit is {MOST_ORDERS} in all, and {_MOST_RIVALS} failures at once)",
                    "Fix their order, by letting each dependent event trigger the next.",
                )
        found.append(Contest(gates, list(map(list, orders))))
    return found


def _oriented(pair: Pair, order: Sequence[int]) -> Pair:
    return pair if order.index(pair[0]) < order.index(pair[1]) else (pair[1], pair[0])


def _groups(pairs: Sequence[Pair]) -> Iterator[list[int]]:
    rivals: dict[str, list[str]] = {}
    for one, other in (map(str, pair) for pair in pairs):
        rivals.setdefault(one, []).append(other)
        rivals.setdefault(other, []).append(one)
    left = dict(rivals)
    while left:
        group = depth_first([next(iter(left))], rivals.__getitem__)[0]
        yield sorted(map(int, group))
        left = {name: own for name, own in left.items() if name not in group}
