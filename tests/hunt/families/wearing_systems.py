"""The life of a system whose parts have general lives and are never repaired."""

import itertools

import numpy as np
from scipy import integrate, special, stats

from tests.hunt.case import Case, Spelling, log_uniform

CASES, QUICK = 100, range(3)


def _life(rng):
    scale, shape = log_uniform(rng, 5, 5e4), log_uniform(rng, 0.6, 6)
    mu, sigma = round(np.log(scale), 2), round(1 / shape, 2)
    return [
        (f"weibull({shape}, {scale})", stats.weibull_min(shape, scale=scale)),
        (f"lognormal({mu}, {sigma})", stats.lognorm(sigma, scale=np.exp(mu))),
        (f"uniform({scale}, {2 * scale})", stats.uniform(scale, scale)),
        (f"pareto({shape + 2}, {scale})", stats.pareto(shape + 2, scale=scale)),
    ][rng.integers(4)]


def case(rng):
    counts, (texts, laws) = rng.integers(1, 5, 3), zip(*(_life(rng) for _ in "abc"), strict=True)
    parts = {n: {"count": int(k), "life": t} for n, k, t in zip("abc", counts, texts, strict=True)}
    k = rng.integers(1, counts[0] + counts[1] + 1)
    lost = str(rng.choice([f"a + b >= {k} or c == {counts[2]}", "a and b or a and c or b and c"]))
    states = np.array(list(itertools.product(*(range(n + 1) for n in counts))))
    fails = np.array([bool(eval(lost, dict(zip("abc", s, strict=True)))) for s in states])

    def chance(t, chosen):
        down, up = np.array([(law.cdf(t), law.sf(t)) for law in laws]).T
        ways = special.comb(counts, states[chosen])
        return (ways * down ** states[chosen] * up ** (counts - states[chosen])).prod(1).sum()

    until = " ".join(f"{word}.down" if word in parts else word for word in lost.split())
    measure = {"of": "passage_time", "until": until}
    marks = np.unique([law.ppf([0, 1e-3, 0.3, 0.9, 1 - 1e-6, 1 - 1e-15]) for law in laws])
    if rng.random() < 0.5:
        levels = sorted(log_uniform(rng, marks[1] / 2, marks[-3]) for _ in range(4))
        truth = np.array([chance(t, fails) for t in levels])
        measure |= {"stat": "cdf", "level": levels}
        return Case([Spelling({"components": parts}, measure)], truth, 1e-12 * truth)
    edges = np.unique([0, *marks, *np.geomspace(marks[1], 1e3 * marks[-1], 30)])
    pieces = [
        integrate.quad(chance, *ends, (~fails,), epsrel=1e-10) for ends in itertools.pairwise(edges)
    ]
    truth, doubt = np.sum(pieces, axis=0)
    return Case([Spelling({"components": parts}, measure)], truth, doubt + 1e-11 * truth)
