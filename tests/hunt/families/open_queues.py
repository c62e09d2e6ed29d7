"""Queues with no last state, or a cap on the states kept: batches, impatience and slow spells."""

import numpy as np
from scipy.linalg import expm

from tests.hunt.case import Case, Spelling, log_uniform

CASES, QUICK = 150, [0, 1]
ROOM = 700


def case(rng):
    servers, batch = int(rng.integers(1, 6)), int(rng.integers(1, 4))
    slow, switch = log_uniform(rng, 0.2, 1), log_uniform(rng, 0.5, 50)
    load = float(f"{rng.uniform(0.1, 0.8) * servers * (1 + slow) / 2 / batch:.3g}")
    patience = float(rng.choice([0, log_uniform(rng, 1e-3, 1)]))
    serve = f"min(q, {servers}) * ({slow} if tired else 1) + {patience} * q"
    model = {
        "state": {"q": {"max": float("inf"), "initial": 0}, "tired": {"initial": False}},
        "events": {
            "arrive": {"rate": load, "then": {"q": f"q + {batch}"}},
            "serve": {"rate": serve, "then": {"q": "q - 1"}},
            "switch": {"rate": switch, "then": {"tired": "not tired"}},
        },
    }
    at = np.arange(2 * ROOM)
    q, tired = np.divmod(at, 2)
    generator = np.zeros((2 * ROOM, 2 * ROOM))
    generator[at[: -2 * batch], at[2 * batch :]] = load
    served = np.minimum(q, servers) * np.where(tired, slow, 1) + patience * q
    generator[at[2:], at[:-2]], generator[at, at ^ 1] = served[2:], switch
    level = int(rng.integers(1, 40))
    reward, values = [("q", q), ("q * q", q * q), (f"q > {level}", q > level)][rng.integers(3)]
    if rng.random() < 0.5:
        measure, shares = {"of": "steady_reward", "reward": reward}, _stationary(generator)
    else:
        time = log_uniform(rng, 0.5, 30)
        measure = {"of": "instant_reward", "reward": reward, "time": time}
        shares = expm((generator - np.diag(generator.sum(axis=1)))[:500, :500] * time)[0]
    truth = shares @ values[: len(shares)]
    rough = {"accuracy": {"rtol": 1e-2}}
    spellings = [Spelling(model, measure), Spelling(model, measure, "roughly", settings=rough)]
    return Case(spellings, truth, 1e-11 * truth + 1e-14)


def _stationary(rates):
    """By the elimination of Grassmann, Taksar and Heyman, within the band."""
    rates = rates.copy()
    for k in range(len(rates) - 1, 0, -1):
        near = slice(max(k - 8, 0), k)
        rates[near, k] /= rates[k, near].sum()
        rates[near, near] += np.outer(rates[near, k], rates[k, near])
    shares = np.ones(len(rates))
    for k in range(1, len(rates)):
        shares[k] = shares[:k] @ rates[:k, k]
    return shares / shares.sum()
