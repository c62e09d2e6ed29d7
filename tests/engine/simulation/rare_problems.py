"""Rare events whose chances are known without the product: (model, measure, truth)."""

import math

import numpy as np
from scipy import integrate, sparse, stats
from scipy.sparse.linalg import spsolve


def tandem_overflow(top):
    """The second of two queues fills before the line empties."""
    room = 150
    model = {
        "state": {"a": {"max": room, "initial": 1}, "b": {"max": top, "initial": 0}},
        "events": {
            "arrive": {"when": f"a < {room}", "rate": 1, "then": {"a": "a + 1"}},
            "pass": {
                "when": f"a > 0 and b < {top}",
                "rate": 4,
                "then": {"a": "a - 1", "b": "b + 1"},
            },
            "leave": {"when": "b > 0", "rate": 2, "then": {"b": "b - 1"}},
        },
    }
    measure = {"of": "passage_time", "until": f"b == {top}", "avoid": "a + b == 0"}
    a, b = np.divmod(states := np.arange((room + 1) * (top + 1)), top + 1)
    live = (b < top) & (states > 0)
    moves = [(top + 1, 1.0 * (a < room)), (-top, 4.0 * (a > 0)), (-1, 2.0 * (b > 0))]
    total = sum(rate for _, rate in moves)
    # Scaled by 2^-(a + b), which keeps the digits of the tiny chances.
    step = sparse.lil_array((len(states),) * 2)
    for (shift, rate), scale in zip(moves, (2, 1, 0.5), strict=True):
        rows = states[live & (rate > 0)]
        step[rows, rows + shift] = scale * rate[rows] / total[rows]
    scaled = spsolve((sparse.eye_array(len(states)) - step).tocsc(), (b == top) * 0.5**a)
    return model, measure | {"stat": "cdf", "level": math.inf}, 2 * scaled[top + 1] * 0.5**top


def disks(count, life, repair):
    return {"components": {"disk": {"count": count, "life": life, "repair": repair}}}


def data_loss(count, parity, shape, scale, rebuild, time):
    """To first order in the rebuild time and in the chance that a disk fails at all."""
    model = disks(count, f"weibull({shape}, {scale})", f"deterministic({rebuild})")
    measure = {"of": "passage_time", "until": f"disk.down > {parity}", "stat": "cdf", "level": time}
    grid = np.linspace(0, time, 4001)
    failed = stats.weibull_min(shape, scale=scale).cdf
    first = np.diff(failed(grid))
    renewals = np.append(
        0, np.cumsum(first + np.convolve(first, np.append(0, first))[: len(first)])
    )
    middles = (grid[1:] + grid[:-1]) / 2
    down = np.interp(middles, grid, renewals) - np.interp(middles - rebuild, grid, renewals)
    others = stats.binom(count - 1, down).pmf(parity)
    return model, measure, count * np.diff(renewals) @ others


def unavailability(count, down, life, repair, share):
    """Independent units, each down for this share of the time."""
    measure = {"of": "steady_reward", "reward": f"disk.down >= {down}"}
    return disks(count, life, repair), measure, stats.binom(count, share).sf(down - 1)


def pair_lifetime(rate, median, sigma):
    """A cold standby pair with lognormal repairs."""
    model = {
        "state": {"down": {"max": 2, "initial": 0}},
        "events": {
            "fail": {"when": "down < 2", "rate": rate, "then": {"down": "down + 1"}},
            "mend": {
                "when": "down == 1",
                "delay": f"lognormal({math.log(median)}, {sigma})",
                "then": {"down": 0},
            },
        },
    }

    def beaten(z):
        return stats.norm.pdf(z) * -math.expm1(-rate * median * math.exp(sigma * z))

    chance = integrate.quad(beaten, -12, 14, epsabs=0)[0]
    return model, {"of": "passage_time", "until": "down == 2"}, (1 + 1 / chance) / rate


def full_queue(room, gap):
    """The share of arrivals that a D/M/1 queue turns away, by its chain at arrivals."""
    model = {
        "state": {"q": {"max": room, "initial": 0}},
        "events": {
            "arrive": {"delay": f"deterministic({gap})", "then": {"q": f"min(q + 1, {room})"}},
            "serve": {"when": "q > 0", "rate": 1, "then": {"q": "q - 1"}},
        },
        "rewards": {"lost": {"impulse": {"arrive": f"{gap} * (q == {room})"}}},
    }
    # What crosses upward from n to n + 1 comes back down, so no term is subtracted.
    served, shares = stats.poisson(gap), np.zeros(room + 1)
    shares[room] = 1
    for n in range(room - 1, -1, -1):
        above = np.arange(n + 1, room + 1)
        shares[n] = shares[above] @ served.sf(np.minimum(above + 1, room) - n - 1) / served.pmf(0)
    return model, {"of": "steady_reward", "reward": "lost"}, 1 / shares.sum()
