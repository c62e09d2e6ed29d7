"""Where the rate events have taken the process at each node of a race, clocks apart.

In the stage of the epoch that is exp(Q t). A later stage is entered when a clock drops out and
both groups live on. Its occupancy u solves u' = u Q + inflow, by collocation at the nodes. The
chance that a clock lasts is left out of u until the clock drops out.
"""

from dataclasses import dataclass

import numpy as np

from sojourn.engine.base.arrays import TIE, Floats
from sojourn.engine.clocks.regenerative.race import Race
from sojourn.engine.clocks.regenerative.stages import Stage, Staging
from sojourn.engine.clocks.regenerative.unfolding import Kept


@dataclass(frozen=True, eq=False)
class Occupancy:
    at_nodes: Floats
    """[panel, node, entry, member]"""
    at_atoms: Floats
    """[row, atom, entry, member], just before the atom's clock ends."""


def occupancies(staging: Staging, sequel: list[int], race: Race) -> dict[int, Occupancy]:
    root = staging.stages[sequel[0]]
    first = (root.exponential.at(times, root.entries) for times in (race.time, race.atoms.time))
    found = {sequel[0]: Occupancy(*first)}
    for number in sequel[1:]:
        stage = staging.stages[number]
        shape = (len(root.entries), len(stage.members))
        inflow, jumps = np.zeros(race.time.shape + shape), np.zeros(race.atoms.time.shape + shape)
        for earlier, occupancy in found.items():
            source = staging.stages[earlier]
            dropped = [clock.event for clock in source.clocks if clock not in stage.clocks]
            for way in source.exits:
                if way.kept is not Kept.SOME_OF_BOTH or way.stage != number:
                    continue
                onward = np.zeros((len(source.members), len(stage.members)))
                np.add.at(onward, (way.source, staging.position[way.target]), way.weight)
                if way.event in race.ending:
                    chance = race.chance(way.event, dropped)
                    inflow += chance[..., None, None] * (occupancy.at_nodes @ onward)
                if way.event in race.atoms.event:
                    chance = race.atoms.chance(way.event, dropped)
                    jumps += chance[..., None, None] * (occupancy.at_atoms @ onward)
        found[number] = _propagate(stage, race, inflow, jumps)
    return found


def _propagate(stage: Stage, race: Race, inflow: Floats, jumps: Floats) -> Occupancy:
    atoms, rule = race.atoms, race.rule
    counts = np.bincount(race.row, minlength=race.rows)
    first, rows = np.cumsum(counts) - counts, np.arange(race.rows)[:, None]
    edge = np.zeros(atoms.time.shape, np.int64)
    near = np.where(atoms.old, atoms.tolerance, TIE * atoms.value)
    np.add.at(edge, race.row, race.middle[:, None] < (atoms.time - near)[race.row])
    arriving = np.zeros((race.rows, counts.max() + 1, *inflow.shape[2:]))
    np.add.at(arriving, (rows, edge), jumps)
    before = np.zeros_like(arriving)
    at_nodes = np.einsum("ij,pjem->piem", rule.integrals / rule.weights, inflow)
    generator = stage.rates - np.diag(stage.outflow)
    for rank in range(counts.max()):
        going = np.flatnonzero(counts > rank)
        panels, start = first[going] + rank, before[going, rank] + arriving[going, rank]
        at_nodes[panels] += start[:, None]
        before[going, rank + 1] = start + inflow[panels].sum(axis=1)
        if generator.any():
            widths = race.width[panels][:, None, None]
            at_nodes[panels] = _collocate(at_nodes[panels], widths, rule.integrals, generator)
            mean = np.einsum("j,pjem->pem", rule.weights, at_nodes[panels])
            before[going, rank + 1] += widths * (mean @ generator)
    # Of the atoms that tie, those of the events listed earlier have already had their effect.
    gaps = np.abs(atoms.time[:, :, None] - atoms.time[:, None, :])
    ahead = gaps <= np.maximum(near[:, :, None], near[:, None, :])
    ahead &= (edge[:, :, None] == edge[:, None, :]) & (atoms.event[:, None] > atoms.event)
    return Occupancy(at_nodes, before[rows, edge] + np.einsum("rab,rbem->raem", ahead, jumps))


def _collocate(known: Floats, widths: Floats, integrals: Floats, generator: Floats) -> Floats:
    """Solve u = known + width * integrals @ u @ generator on each panel."""
    panels, nodes, entries, members = known.shape
    system = np.eye(nodes * members) - widths * np.kron(integrals, generator.T)
    solved = np.linalg.solve(system, known.swapaxes(2, 3).reshape(panels, -1, entries))
    return np.asarray(solved, float).reshape(panels, nodes, members, entries).swapaxes(2, 3)
