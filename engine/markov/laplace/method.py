"""The method `laplace`: distributions of the reward earned by a time, or in all."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sojourn.engine.base.arrays import ROUNDOFF, TIE, Bools, Complexes, Floats
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.base.terms import Accuracy, Statistic
from sojourn.engine.markov.laplace import exponential, resolvent
from sojourn.engine.markov.laplace.atoms import first_rates, impulse_sums
from sojourn.engine.markov.laplace.chain import RewardChain
from sojourn.engine.markov.laplace.damping import AccumulatedRipples, total_ripples
from sojourn.engine.markov.laplace.law import Law, probability
from sojourn.engine.markov.laplace.memory import kept, remembered
from sojourn.engine.markov.laplace.scan import AccumulatedScan, total_scan
from sojourn.engine.markov.linear import infinite_levels
from sojourn.engine.markov.timed import exit_rates, fastest_exit
from sojourn.engine.markov.total import NEVER_FINITE
from sojourn.engine.numerics.banded_inversion import Ripples
from sojourn.engine.process.process import Process
from sojourn.engine.process.structure import flags, reaching
from sojourn.engine.protocol.method import MARKOV_ONLY, Method, OneAtATime, answered_by
from sojourn.engine.protocol.question import Answer, Quantity, Question
from sojourn.engine.transforms.absorption import Ending, absorption

USUAL_TERMS = 300
UNRELIABLE = "the transform cannot be inverted reliably here; try method: simulation"
_SECONDS_PER_LEVEL = 3.0


def most_terms(states: int, seconds_per_node: float) -> int:
    """A cycle of k phases ripples for about k periods, so a long one is worth a long series."""
    return int(np.clip(_SECONDS_PER_LEVEL / seconds_per_node, max(400, 30 * states), 1e6))


def ripples_of_total(chain: RewardChain, live: Bools, level: float) -> Ripples:
    return Ripples(total_ripples(chain, live, level), total_scan(chain, live, level))


@dataclass(frozen=True)
class Laplace(OneAtATime):
    for_atoms: tuple[Method, ...]
    """Methods for state probabilities, at a time and in the long run."""
    name: str = "laplace"
    classes = MARKOV_ONLY

    def objections(self, process: Process, question: Question) -> list[str]:
        reasons = []
        if question.quantity not in (Quantity.ACCUMULATED, Quantity.TOTAL):
            reasons.append(f"in a Markov chain it inverts rewards, not {question.quantity.value}")
        elif question.statistic not in (Statistic.CDF, Statistic.TAIL):
            reasons.append(f"in a Markov chain it gives a distribution, not a {question.statistic}")
        if question.after is not None:
            reasons.append("it cannot wait before it looks for `until`")
        states = process.graph.states
        if question.quantity is Quantity.ACCUMULATED and states > exponential.MOST_STATES:
            reasons.append(f"it takes {exponential.MOST_STATES} states at most, not {states}")
        return reasons

    def cost(self, process: Process, question: Question) -> Floats:
        graph, levels = process.graph, np.isfinite(question.arguments).sum(axis=1)
        if question.quantity is Quantity.TOTAL:
            node = np.array(resolvent.seconds_per_node(graph.states, len(graph.target)))
        else:
            jumps = fastest_exit(process) * question.times
            node = exponential.seconds_per_node(graph.states, jumps)
        # Nearby levels share their nodes.
        return (0.01 * levels + np.sqrt(levels) * USUAL_TERMS * node).sum(axis=0)

    def solve_one(self, process: Process, question: Question) -> Answer:
        solver = self._total if question.quantity is Quantity.TOTAL else self._accumulated
        values, errors = np.empty(question.shape), np.empty(question.shape)
        with np.errstate(all="ignore"):
            for point in range(process.points):
                one, asked = process.select(np.array([point])), question.select(np.array([point]))
                values[..., point], errors[..., point] = solver(one, asked)
        lost = ~np.isfinite(values + errors)
        values = np.where(lost, np.nan, np.clip(values, 0.0, 1.0))
        errors = np.minimum(errors, np.maximum(values, 1 - values))
        return replace(answered_by(self.name, values, errors), failure=UNRELIABLE * int(lost.any()))

    def _accumulated(self, process: Process, question: Question) -> Floats:
        chain = RewardChain.of(process, _ties_merged(question.reward), question.impulse)
        above = question.statistic is Statistic.TAIL
        found = np.zeros((2, *question.shape[:2]))
        for time in np.unique(question.times):
            rows = np.flatnonzero(question.times[:, 0] == time)
            levels = question.arguments[rows, :, 0]
            law = self._law_at(process, question, chain, time, levels[np.isfinite(levels)])
            for (row, column), level in np.ndenumerate(levels):
                if np.isinf(level):
                    found[0, rows[row], column] = (level < 0) == above
                else:
                    found[:, rows[row], column] = probability(
                        law, level, above, 0.0, question.accuracy
                    )
        return found

    def _law_at(
        self, process: Process, question: Question, chain: RewardChain, time: float, levels: Floats
    ) -> Law:
        rates = chain.reward[chain.timed] * time
        # At time 0 only immediate events earn; the same transform then holds for idle states.
        horizon = time or 1.0
        if time == 0:
            chain = replace(
                chain, reward=0 * chain.reward, rate=chain.rate * ~chain.timed[chain.source]
            )
        jumps = fastest_exit(process)[0] * time
        damping = kept(AccumulatedRipples, chain, horizon)
        scan = kept(AccumulatedScan, chain, horizon)
        law = Law(
            remembered(partial(exponential.accumulated_transform, chain, horizon), chain, horizon),
            1.0,
            -math.inf if (chain.impulse < 0).any() else rates.min(),
            math.inf if (chain.impulse > 0).any() else rates.max(),
            max(np.abs(rates).max(), np.abs(chain.impulse).max(initial=0.0)) or 1.0,
            lambda level: Ripples(damping.at(level), scan.at(level)),
            most_terms(chain.states, float(exponential.seconds_per_node(chain.states, jumps))),
        )
        impulse = None if question.impulse is None else question.impulse[:, 0]
        atoms, atom_error = [law.atoms], 0.0
        for rate in first_rates(process, chain.reward):
            cap = 2 * np.abs(levels - rate * time).max(initial=0.0)
            spoilt = chain.timed & (chain.reward != rate)
            found = impulse_sums(self.for_atoms, process, impulse, spoilt, time, cap)
            atom_error += math.inf if found is None else found[2]
            if found is not None:
                sums, masses, _ = found
                sizes = np.maximum(np.abs(sums), abs(rate * time))
                atoms.append(np.array([rate * time + sums, masses, sizes]))
            elif rates.min() == rates.max():
                return _on_lattice(law, chain, rates[0])
        return replace(law, atoms=np.hstack(atoms), atom_error=atom_error)

    def _total(self, process: Process, question: Question) -> Floats:
        above, levels = question.statistic is Statistic.TAIL, question.arguments[0, :, 0]
        (finite, finite_error), falling, rising = _chances_of_absorption(process, question)
        if question.given_finite and not finite > 2 * finite_error:
            raise UnsolvedError(NEVER_FINITE)
        share = finite if question.given_finite else 1.0
        extra, extra_error = (0.0, 0.0) if question.given_finite else rising if above else falling
        accuracy = Accuracy(question.accuracy.rtol / 2, question.accuracy.atol * share / 2)
        limits = infinite_levels(process, question)
        found = np.array([limits.values[..., 0], limits.errors[..., 0]])
        law = self._total_law(process, question, finite, levels[np.isfinite(levels)])
        for column in np.flatnonzero(np.isfinite(levels)):
            value, error = extra, 0.0
            if finite > 0:
                value, error = probability(law, levels[column], above, extra, accuracy)
            inherited = extra_error + 3 * finite_error * (value + error > 0)
            error += inherited + ROUNDOFF * value * (extra > 0)
            found[:, 0, column] = value / share, error / share
        return found

    def _total_law(self, process: Process, question: Question, mass: float, levels: Floats) -> Law:
        ends = absorption(process, question)
        graph, process = ends.graph, replace(process, graph=ends.graph)
        reward = np.zeros((graph.states, 1))
        reward[: len(ends.live)] = question.reward[ends.live]
        chain = RewardChain.of(process, reward, question.impulse)
        finished = flags(graph.states, np.array([ends.state(Ending.FINITE)]))
        live = reaching(graph, finished) & ~finished
        earnings = np.append(chain.reward[live], chain.impulse[live[chain.source]])

        def at_nodes(s: Complexes) -> tuple[Complexes, Floats]:
            x, relative = resolvent.Resolvent(chain, live, s).solve(
                np.zeros(1, complex), finished.astype(np.float64)
            )
            # Where it is finite, the transform at a real s is positive from every state.
            x[(s.imag == 0) & (x.real[:, live] < 0).any(axis=1)] = np.nan
            return x @ chain.initial, relative * (np.abs(x) @ chain.initial)

        def transform(s: Complexes, origin: float) -> tuple[Complexes, Floats]:
            values, errors = resolvent.in_blocks(chain, s, at_nodes)
            shift = np.exp(s * origin)
            # A product of an underflow and an overflow is unknown, not small.
            shift[np.abs(shift) > 1e200] = np.nan
            return values * shift, errors * np.abs(shift)

        leaving = np.maximum(exit_rates(process)[:, 0], 1e-300)
        stays = np.abs(chain.reward / leaving)[live & (chain.reward != 0)]
        law = Law(
            remembered(transform, chain, math.inf),
            mass,
            -math.inf if (earnings < 0).any() else 0.0,
            math.inf if (earnings > 0).any() else 0.0,
            max(stays.max(initial=0.0), np.abs(chain.impulse).max(initial=0.0)) or 1.0,
            partial(ripples_of_total, chain, live),
            most_terms(chain.states, resolvent.seconds_per_node(chain.states, len(chain.rate))),
        )
        impulse = None if question.impulse is None else question.impulse[:, 0]
        spoilt = ~(live | finished) | (chain.reward != 0)
        cap = 2 * np.abs(levels).max(initial=0.0)
        found = impulse_sums(self.for_atoms, process, impulse, spoilt, math.inf, cap)
        if found is None:
            return law if len(stays) else _on_lattice(law, chain, 0.0)
        sums, masses, atom_error = found
        law = replace(law, atoms=np.array([sums, masses, np.abs(sums)]), atom_error=atom_error)
        if impulse is None and math.isinf(law.lowest) and math.isinf(law.highest):
            far = np.array([1e6j / stays.min()])
            law = replace(law, kink=float((far * (transform(far, 0.0)[0] - masses.sum())).real[0]))
        return law


def _ties_merged(reward: Floats) -> Floats:
    """Rates such as 0.3 and 0.1 + 0.2 become one, so the paths between them count as an atom."""
    rates, which = np.unique(reward, return_inverse=True)
    for index in range(1, len(rates)):
        if rates[index] - rates[index - 1] <= TIE / 2 * abs(rates[index]):
            rates[index] = rates[index - 1]
    return rates[which].reshape(reward.shape)


def _on_lattice(law: Law, chain: RewardChain, anchor: float) -> Law:
    """For a law made of impulses alone, with too many atoms to list."""
    return replace(law, spacing=chain.unit, anchor=anchor)


def _chances_of_absorption(process: Process, question: Question) -> list[tuple[float, float]]:
    """Of a finite total, of minus infinity and of plus infinity, each with its error."""
    if absorption(process, question).surely_finite:
        return [(1.0, 0.0), (0.0, 0.0), (0.0, 0.0)]

    def chance(asked: Question, statistic: Statistic, level: float) -> tuple[float, float]:
        levels, accuracy = np.full((1, 1, 1), level), Accuracy(1e-13, 0.0)
        asked = replace(asked, statistic=statistic, arguments=levels, accuracy=accuracy)
        found = infinite_levels(process, replace(asked, given_finite=False))
        if found.failure:
            raise UnsolvedError(found.failure)
        return found.values.item(), found.errors.item()

    finite, falling = (chance(question, Statistic.CDF, end) for end in (np.inf, -np.inf))
    if not any(falling):
        return [finite, falling, chance(question, Statistic.TAIL, np.inf)]
    # Subtracting `falling` from the chance of either infinity would lose a small remainder.
    impulse = None if question.impulse is None else -question.impulse
    mirrored = replace(question, reward=-question.reward, impulse=impulse)
    return [finite, falling, chance(mirrored, Statistic.CDF, -np.inf)]
