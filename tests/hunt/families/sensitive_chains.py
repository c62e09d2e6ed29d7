"""Derivatives of stiff random chains, against differences in 120-digit arithmetic."""

import mpmath as mp
import numpy as np

from tests.hunt.case import Case, Spelling

CASES, QUICK = 150, [0]
KINDS = ("steady", "total", "passage", "instant", "accumulated", "average", "cdf", "tail")
_FORMS = ("a", "b", "a * b", "a * c", "b * (1 - c)", "b / 4 + a", "1", "max(a, b)", "c * c")
_NAMES = ["a", "b", "c"]


def case(rng, kind=None):
    """Its numbers have few bits, so that the rates are exact in doubles."""
    kind, states = kind or rng.choice(KINDS), int(rng.integers(3, 7))
    values = {"a": 3 * 2.0 ** -int(rng.integers(2, 22)), "b": rng.integers(4, 40) / 4}
    values["c"] = 1 - 2.0 ** -int(rng.integers(1, 8))
    last = states - 1
    pairs = [(s, s + 1) for s in range(last)] + rng.integers(states, size=(states, 2)).tolist()
    pairs = [(i, j) for i, j in pairs if i < last or rng.random() < 0.7]
    moves = [(i, j, f"{rng.integers(1, 6)} * ({rng.choice(_FORMS)})") for i, j in pairs]
    rates = [f"{rng.integers(-1, 4)} * {rng.choice(['1', 'b', 'c'])}" for _ in range(states)]
    impulses = {0: "2 * c", len(moves) - 1: "5"} if kind != "instant" else {}
    time = float(rng.choice([0.5, 8, 100]))
    model = {
        "parameters": {name: float(value) for name, value in values.items()},
        "state": {"s": {"max": last, "initial": 0}},
        "events": {
            f"e{at}": {"when": f"s == {i}", "rate": rate, "then": {"s": j}}
            for at, (i, j, rate) in enumerate(moves)
        },
        "rewards": {
            "r": {
                "rate": " + ".join(f"{rate} * (s == {s})" for s, rate in enumerate(rates)),
                "impulse": {f"e{at}": amount for at, amount in impulses.items()},
            }
        },
    }
    until = {"until": f"s == {last}"}
    measure = {
        "steady": {"of": "steady_reward", "reward": "r"},
        "total": {"of": "total_reward", "reward": "r", **until},
        "passage": {"of": "passage_time", **until},
        "cdf": {"of": "passage_time", "stat": "cdf", "level": time, **until},
        "tail": {"of": "passage_time", "stat": "tail", "level": time, **until},
    }.get(kind, {"of": f"{kind}_reward", "reward": "r", "time": time})

    def exact(point):
        def number(text):
            return mp.mpf(eval(text, {"max": max}, point))

        q, earning = mp.zeros(states), mp.matrix([number(rate) for rate in rates])
        for at, (i, j, rate) in enumerate(moves):
            if i < last or "until" not in measure:
                q[i, j] += number(rate)
                q[i, i] -= number(rate)
                earning[i] += number(rate) * number(impulses.get(at, "0"))
        return _mean(kind, q, earning, time)

    with mp.workdps(120):
        step, point = mp.mpf(10) ** -30, {name: mp.mpf(float(v)) for name, v in values.items()}
        truth = [
            (exact(point | {n: point[n] + step}) - exact(point | {n: point[n] - step})) / (2 * step)
            for n in _NAMES
        ]
    truth = np.array(truth, float)
    return Case(
        [Spelling(model, {**measure, "derivative": _NAMES})], truth, 1e-25 + 2e-16 * abs(truth)
    )


def _mean(kind, q, earning, time):
    last = q.rows - 1
    if kind == "steady":  # the discounted mean tends to it, whatever the closed classes
        rate = mp.mpf(10) ** -70
        with mp.workdps(220):
            for i in range(q.rows):
                q[i, i] = -mp.fsum(q[i, j] for j in range(q.rows) if j != i)
            return rate * mp.lu_solve(rate * mp.eye(q.rows) - q, earning)[0]
    if kind in ("total", "passage"):
        earned = earning[:last, :] if kind == "total" else mp.ones(last, 1)
        return mp.lu_solve(-q[:last, :last], earned)[0]
    joined = mp.zeros(q.rows + 1)
    joined[: q.rows, : q.rows], joined[: q.rows, q.rows] = q, earning
    row = mp.expm(joined * time)[0, :]
    return {
        "instant": mp.fdot(list(row)[:-1], earning),
        "accumulated": row[q.rows],
        "average": row[q.rows] / time,
        "cdf": row[last],
        "tail": 1 - row[last],
    }[kind]
