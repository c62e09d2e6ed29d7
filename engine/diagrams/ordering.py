"""Orders for the variables of a binary diagram. None is good for every formula."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.compiled import kernel

_MOST_VISITS = 100_000_000


def depth_first_orders(
    operands: Sequence[Sequence[int]], levels: Sequence[int | None]
) -> Iterator[list[int]]:
    """The levels as they are met from the last entry: as written, with the operands that read
    the most variables first, and with those that read the fewest first."""
    read = [0 if level is None else 1 << level for level in levels]
    for at, own in enumerate(operands):
        for operand in own:
            read[at] |= read[operand]
    size = [each.bit_count() for each in read]
    keys: list[Callable[[int], int]] = [lambda _: 0, lambda at: -size[at], size.__getitem__]
    for key in keys:
        seen: dict[int, None] = {}
        stack = [len(operands) - 1]
        while stack:
            if (at := stack.pop()) not in seen:
                seen[at] = None
                stack += sorted(operands[at], key=key)[::-1]
        yield list(dict.fromkeys(level for at in seen if (level := levels[at]) is not None))


def weighted_order(operands: Sequence[Sequence[int]], levels: Sequence[int | None]) -> list[int]:
    """Minato's dynamic weights: each gate shares its weight among its operands, the heaviest
    variable comes next and is taken out, and so on. Empty if that would take too long."""
    first = np.cumsum([0, *map(len, operands)])
    level = np.array([-1 if each is None else each for each in levels])
    if first[-1] * level.max() > _MOST_VISITS:
        return []
    below = np.array([at for own in operands for at in own], np.int64)
    return _heaviest_first(first, below, level, level.max() + 1).tolist()


@kernel
def _heaviest_first(first: Ints, below: Ints, level: Ints, levels: int) -> Ints:
    order, taken = np.empty(levels, np.int64), np.zeros(levels, np.bool_)
    left = np.zeros(len(level), np.int64)  # the operands that still lead to a variable
    for place in range(levels):
        for at in range(len(level)):
            left[at] = level[at] >= 0 and not taken[level[at]]
            for edge in range(first[at], first[at + 1]):
                left[at] += left[below[edge]] > 0
        weight, of_level = np.zeros(len(level)), np.zeros(levels)
        weight[-1] = 1.0
        for at in range(len(level) - 1, -1, -1):
            if left[at]:
                if level[at] >= 0:
                    of_level[level[at]] += weight[at]
                for edge in range(first[at], first[at + 1]):
                    weight[below[edge]] += weight[at] / left[at]
        best = -1
        for each in range(levels):
            if not taken[each] and (best < 0 or of_level[each] > of_level[best]):
                best = each
        order[place], taken[best] = best, True
    return order
