"""The simulator's events per second beside SimPy's, on an M/G/1/K queue.

python -m benchmarks.simulator [--quick]

An event is an arrival or a departure. Both tools estimate the mean number of jobs over a time.
They take turns, and the fastest of three runs counts for each.
"""

import argparse
import random
import sys
import time

import simpy

from sojourn.engine.front.problem import Problem
from sojourn.engine.language.files import Files

ARRIVAL, SHAPE, SCALE, ROOM, HORIZON = 0.9, 1.5, 1.0, 10, 10_000
QUEUE = {
    "state": {"jobs": {"max": ROOM, "initial": 0}},
    "events": {
        "arrive": {"rate": ARRIVAL, "then": {"jobs": f"min(jobs + 1, {ROOM})"}},
        "serve": {
            "when": "jobs > 0",
            "delay": f"weibull({SHAPE}, {SCALE})",
            "then": {"jobs": "jobs - 1"},
        },
    },
    "rewards": {"events": {"impulse": {"arrive": 1, "serve": 1}}},
}


def by_sojourn(reward: str, paths: int) -> tuple[float, float]:
    measure = {"of": "average_reward", "reward": reward, "time": HORIZON, "method": "simulation"}
    spec = {"model": QUEUE, "measures": {"m": measure}, "limits": {"paths": paths}}
    start = time.perf_counter()
    value = Problem(spec, Files(), ()).solve({}, 1)["m"].values[0]
    return value, time.perf_counter() - start


def by_simpy(horizon: float) -> tuple[float, int, float]:
    world, rng = simpy.Environment(), random.Random(0)
    server = simpy.Resource(world)
    events, jobs, time_in_system = 0, 0, 0.0

    def job():
        nonlocal events, jobs, time_in_system
        came = world.now
        with server.request() as turn:
            yield turn
            yield world.timeout(rng.weibullvariate(SCALE, SHAPE))
        events, jobs, time_in_system = events + 1, jobs - 1, time_in_system + world.now - came

    def arrivals():
        nonlocal events, jobs
        while True:
            yield world.timeout(rng.expovariate(ARRIVAL))
            events += 1
            if jobs < ROOM:
                jobs += 1
                world.process(job())

    world.process(arrivals())
    start = time.perf_counter()
    world.run(until=horizon)
    return time_in_system / horizon, events, time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    paths = 50 if parser.parse_args().quick else 5000
    events = by_sojourn("events", 50)[0] * HORIZON * paths  # compiles, too
    rounds = [(by_sojourn("jobs", paths), by_simpy(paths * 100)) for _ in range(3)]
    (jobs, seconds), (their_jobs, their_events, their_seconds) = (
        min(runs, key=lambda run: run[-1]) for runs in zip(*rounds, strict=True)
    )
    ours, theirs = events / seconds, their_events / their_seconds
    print(f"sojourn: {ours:,.0f} events a second, {jobs:.3f} jobs")
    print(f"SimPy:   {theirs:,.0f} events a second, {their_jobs:.3f} jobs")
    print(f"ratio: {ours / theirs:.0f}")
    return 0 if abs(their_jobs / jobs - 1) < 0.3 / (paths / 50) ** 0.5 else 1


if __name__ == "__main__":
    sys.exit(main())
