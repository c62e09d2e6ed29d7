"""Where the clock of a period ends, and where its time is spent, in a process that is killed.

Under a clock X, rate events Q and killing rates K give E[exp((Q - K) X)]. That is a sum, over the
eigenvalues of K - Q, of the law's own transform, so no frequency is too high for it.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sojourn.engine.base.arrays import Bools, Complexes
from sojourn.engine.clocks.double_transform.periods import Period
from sojourn.engine.distributions.base import Distribution
from sojourn.engine.linalg.removal import add_to

Transforms = Callable[[Distribution | None, Complexes], tuple[Any, Any]]
"""(law, s) -> E[exp(-s X)], and the transform of the tail. No law is a clock that never ends."""
Rates = list[tuple[float, float]]
_Links = dict[tuple[int, int], Any]
_Mode = tuple[Complexes, list[tuple[int, Any]]]
"""An eigenvalue, and its share in each member."""

_CLOSE = 1e-2


def occupancy(
    period: Period, rates: Rates, a: Complexes, b: Complexes, transforms: Transforms
) -> tuple[list[Any], list[Any]]:
    """For each member: the chance that the clock ends there, and the time spent there."""
    size = len(period.members)
    # A rate of 0 leaves its variable out, so that the laws are transformed along one axis only.
    decay = [
        np.asarray(flow + (a * up if up else 0j) + (b * down if down else 0j))
        for flow, (up, down) in zip(period.outflow, rates, strict=True)
    ]
    links: _Links = {}
    for member, target, rate, impulse in period.inner:
        if member == target:
            decay[member] = decay[member] - rate * np.exp(-b * impulse)
        else:
            add_to(links, (member, target), rate * np.exp(-b * impulse) if impulse else rate)
    ended, spent = list[Any]([0.0] * size), list[Any]([0.0] * size)
    expand = _eigenvectors if period.cyclic else _triangular
    shifts = _shifts(period, rates, decay)
    for shift in shifts:
        moved = [each + by if by else each for each, by in zip(decay, shift, strict=True)]
        for eigenvalue, shares in expand(moved, links):
            transform, lasting = transforms(period.law, eigenvalue)
            scale = period.chance / len(shifts)
            transform, lasting = transform * scale, lasting * scale
            for member, share in shares:
                ended[member] = ended[member] + transform * share
                spent[member] = spent[member] + lasting * share
    return ended, spent


def _triangular(decay: list[Complexes], links: _Links) -> Iterator[_Mode]:
    shares: list[dict[int, Any]] = [{0: 1.0}]
    for member in range(1, len(decay)):
        own: dict[int, Any] = {}
        for (source, target), rate in links.items():
            for mode, share in shares[source].items() if target == member else ():
                add_to(own, mode, share * rate)
        own = {mode: share / (decay[member] - decay[mode]) for mode, share in own.items()}
        shares.append({**own, member: -sum(own.values())} if own else {})
    for mode, eigenvalue in enumerate(decay):
        yield eigenvalue, [(member, own[mode]) for member, own in enumerate(shares) if mode in own]


def _eigenvectors(decay: list[Complexes], links: _Links) -> Iterator[_Mode]:
    size = len(decay)
    shape = np.broadcast_shapes(*map(np.shape, (*decay, *links.values())))
    matrix = np.zeros((*shape, size, size), complex)
    for member, each in enumerate(decay):
        matrix[..., member, member] = each
    for (source, target), rate in links.items():
        matrix[..., source, target] = -rate
    values, vectors = np.linalg.eig(matrix)
    shares = vectors[..., 0, :, None] * np.linalg.inv(vectors)
    for mode in range(size):
        eigenvalue = np.maximum(values[..., mode].real, 0.0) + 1j * values[..., mode].imag
        yield eigenvalue, [(member, shares[..., mode, member]) for member in range(size)]


def _close(period: Period, rates: Rates) -> Bools:
    alike, flow = np.array([[one == other for other in rates] for one in rates]), period.outflow
    return alike & (np.abs(flow[:, None] - flow) <= _CLOSE * flow)


def crowded(period: Period, rates: Rates) -> Bools:
    """[member] it leads to or follows one whose eigenvalue is nearly its own."""
    leads = np.zeros((len(rates), len(rates)), np.bool_)
    for member, target, _, _ in () if period.cyclic else period.inner:
        if member != target:
            leads[:, target] |= leads[:, member]
            leads[member, target] = True
    pairs = leads & _close(period, rates)
    return (pairs | pairs.T).sum(axis=0) > 0


def _shifts(period: Period, rates: Rates, decay: list[Complexes]) -> Complexes:
    """[sample, member] moves that part equal eigenvalues, and whose mean effect is nil.

    The period's weights are analytic in the eigenvalues, so they are their own mean on a circle.
    """
    from scipy.special import gammainc

    if len(decay) == 1 or period.law is None or not (moving := crowded(period, rates)).any():
        return np.zeros((1, len(decay)), complex)
    room, close = np.array([each.real.min() for each in decay]), _close(period, rates)
    lengths = np.append(period.law.landmarks(), period.law.support()[1])
    lengths = lengths[np.isfinite(lengths)]
    for count in (4, 6, 8, 12, 16, 24, 32, 52):
        reach = period.law.tail(lengths) + gammainc(count, room[moving].max() * lengths)
        if 0.5**count * reach.min() < 1e-16:
            break
    turns = np.tril(close, -1).sum(axis=1) / close.sum(axis=1)
    return moving * room / 2 * np.exp(2j * np.pi * (np.arange(count)[:, None] / count + turns))
