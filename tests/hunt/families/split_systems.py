"""Systems of components, solved by their modules and whole."""

import math

from tests.hunt import systems
from tests.hunt.case import Case, Spelling, log_uniform

CASES, QUICK = 250, range(16)


def case(rng):
    kind = rng.integers(8)
    model, counts = systems.system(rng, repaired=0 if kind == 7 else 0.75)
    times = sorted(log_uniform(rng, 0.01, 1e4) for _ in range(3))
    condition = systems.condition(rng, counts)
    if kind < 3:
        of = ["steady_reward", "instant_reward", rng.choice(["accumulated", "average"]) + "_reward"]
        measure = {"of": str(of[kind]), "reward": systems.reward(rng, counts)}
    elif kind < 5:
        of = "steady_reward" if kind == 3 else "accumulated_reward"
        measure = {"of": of, "reward": f"entries({condition})"}
    elif kind == 5:
        measure = {"of": "importance", "reward": condition, "time": times}
        measure["kind"] = str(rng.choice(["birnbaum", "criticality", "raw", "rrw"]))
    else:
        lasting = systems.condition(rng, counts, monotone=True)
        until = lasting if kind == 7 else systems.first_of_several(rng, counts)
        statistics = [
            {"stat": "cdf", "level": [0, *times, math.inf]},
            {"stat": "tail", "level": times},
            {"stat": "quantile", "probability": [0.01, 0.9]},
            {"stat": str(rng.choice(["mean", "variance"]))},
        ]
        measure = {"of": "passage_time", "until": until, **statistics[rng.integers(4)]}
    if kind in (1, 2, 4):
        measure["time"] = times
    whole = Spelling(model, measure, "whole")
    split = Spelling(model, measure, "split").by("modules")
    # Systems this small are solved whole unasked, except for an importance.
    return Case([split, whole.by("uniformization") if kind == 5 else whole])
