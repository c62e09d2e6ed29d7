"""Orders for the variables of a binary diagram. None is good for every formula."""

from collections.abc import Callable, Iterator, Sequence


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
