"""Open-PSA's common-cause groups: one independent event for each set that can fail together."""

import itertools
import math
from collections.abc import Iterator, Sequence

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.trees.open_psa_numbers import Numbers, scaled
from sojourn.engine.language.trees.tree import BasicEvent, Gate
from sojourn.engine.language.trees.xml_elements import Element

_FIRST_LEVEL = {"beta-factor": None, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
_MOST_EVENTS = 4096


def part_of(group: Element, *tags: str) -> Element:
    found = [each for each in group.children if each.tag in tags]
    if len(found) != 1:
        raise InputError(group.place, f"the group has {len(found)} <{tags[0]}>", "Give one.")
    return found[0]


def expanded(
    group: Element, members: Sequence[str], path: tuple[str, ...], numbers: Numbers
) -> Iterator[BasicEvent | Gate]:
    """Events named as [a b], and each member as the `or` of those that hold it."""
    for each in group.children:
        if each.tag not in ("members", "distribution", "factors", "factor"):
            raise each.unread()
    cells = numbers.cells(part_of(group, "distribution").operands(1)[0], path)
    shares = _shares(group["model"], len(members), _factors(group, len(members), path, numbers))
    if sum(math.comb(len(members), size) for size in shares) > _MOST_EVENTS:
        raise _too_large(group)
    causes: dict[str, list[str]] = {member: [] for member in members}
    for size, share in shares.items():
        for struck in itertools.combinations(members, size):
            name = f"[{' '.join(struck)}]"
            yield BasicEvent(name, group.place, scaled(cells, share))
            for member in struck:
                causes[member].append(name)
    yield from (Gate(member, group.place, "or", tuple(own)) for member, own in causes.items())


def _too_large(group: Element) -> InputError:
    problem = f"the group needs more than {_MOST_EVENTS:,} events"
    return InputError(group.place, problem, "Use fewer levels, or the beta-factor model.")


def _factors(group: Element, count: int, path: tuple[str, ...], numbers: Numbers) -> dict[int, str]:
    """By level, with no gap."""
    model, holder = group["model"], part_of(group, "factors", "factor")
    if model not in _FIRST_LEVEL:
        problem = f"the common-cause model '{model:.60}' is not read"
        raise InputError(group.place, problem, suggest(model, _FIRST_LEVEL))
    first, factors = _FIRST_LEVEL[model] or count, {}
    listed = [holder] if holder.tag == "factor" else holder.operands(1, count - first + 1)
    if len(listed) > math.log2(_MOST_EVENTS):
        raise _too_large(group)
    for at, factor in enumerate(listed, first):
        if factor.tag != "factor":
            raise factor.unread()
        level = factor.whole("level") if "level" in factor.attributes else at
        level = count if model == "beta-factor" and level == 2 else level
        if level in factors or not first <= level < first + len(listed):
            remedy = f"Give each level from {first} on once."
            raise InputError(factor.place, f"the level {level} is out of place", remedy)
        factors[level] = numbers.text(factor.operands(1)[0], path)
        if factors[level][0].isdigit() and float(factors[level]) > 1:
            raise InputError(factor.place, f"the factor is {factors[level]}", "Give 0 to 1.")
    return dict(sorted(factors.items()))


def _shares(model: str, count: int, factors: dict[int, str]) -> dict[int, str]:
    """By size, the probability of one such set as a share of a member's own."""
    if model == "beta-factor":
        return {1: f"(1 - {factors[count]})", count: factors[count]}
    if model == "phi-factor":
        return factors
    if model == "MGL":
        totals = {
            size: " * ".join(
                [*(factors[k] for k in range(2, size + 1)), f"(1 - {factors.get(size + 1, 0)})"]
            )
            for size in (1, *factors)
        }
    else:
        mean = " + ".join(f"{size} * {alpha}" for size, alpha in factors.items())
        totals = {size: f"{size} * {alpha} / ({mean})" for size, alpha in factors.items()}
    return {k: f"({total} / {math.comb(count - 1, k - 1)})" for k, total in totals.items()}
