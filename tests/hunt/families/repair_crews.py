"""One crew whose repair runs on while other units fail or recover, against its chain of phases."""

import numpy as np

from tests.engine.clocks.outages import crew
from tests.hunt.case import Case, Spelling, log_uniform, price

CASES, QUICK = 60, [1, 2]


def case(rng):
    stages, hours = int(log_uniform(rng, 2, 12)), log_uniform(rng, 1, 24)
    units, rate = int(rng.integers(2, 5)), log_uniform(rng, 1e-3, 0.2 / hours)
    model = crew(f"erlang({stages}, {stages / hours:.3g})", rate, units, rng.random() < 0.3)
    if units < 4 and rng.random() < 0.25:
        recover = {"when": "down > 1", "rate": log_uniform(rng, 0.01, 1)}
        model["events"]["recover"] = {**recover, "then": {"down": "down - 1"}}
    time, loss = float(rng.choice([168, 720])), rng.choice(["down", "down > 1", "down * down"])
    reward = {"rate": str(loss)}
    if rng.random() < 0.3:
        reward["impulse"] = {str(rng.choice(["fail", "fix"])): price(rng) / 20}
    model["rewards"] = {"cost": reward, "speed": f"{units} - down"}
    typical = hours * (1 + rate * time) * (0.2 if loss == "down > 1" else 1)
    levels = (np.round(np.sort(rng.uniform(0.05, 3, 3)) * typical, 2) + 0.003).tolist()
    job = {"of": "completion_time", "reward": "speed", "work": 100 * units}
    measure = [
        {
            "of": "accumulated_reward",
            "reward": "cost",
            "time": time,
            "stat": "tail",
            "level": levels,
        },
        {**job, "stat": "tail", "level": [100, 100 + hours / 2, 100 + 2 * hours]},
        {**job, "stat": "moment", "order": [1, 2]},
    ][rng.choice([0, 0, 0, 1, 2])]
    return Case([Spelling(model, measure).by(name) for name in ("laplace", "phase_expansion")])
