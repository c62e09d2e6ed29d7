"""The numbering of the nodes of the chain of epochs.

A *unit* is a set of nodes that stand or fall together: one exact age, or one panel of a mesh.
"""

import numpy as np

from sojourn.engine.base.arrays import Ints
from sojourn.engine.base.errors import UnsolvedError
from sojourn.engine.clocks.regenerative.age_mesh import Mesh
from sojourn.engine.clocks.regenerative.exact_ages import ExactAges
from sojourn.engine.clocks.regenerative.stages import Group, Staging

_MOST_NODES = 1_000_000


class NodeNumbering:
    """Clockless configurations, then exact starts by entry, then meshes by entry and age."""

    def __init__(self, staging: Staging, exact: ExactAges, meshes: dict[Group, Mesh]) -> None:
        self.staging, self.exact, self.meshes = staging, exact, meshes
        stages = staging.stages
        entries = [stage.members[stage.entries] for stage in stages]
        parts: list[Ints] = [np.flatnonzero(staging.clockless)]
        parts += [entries[start.stage] for start in exact.starts]
        self.first_exact = np.cumsum([len(part) for part in parts])
        self.exact_size = self.size = int(self.first_exact[-1])
        self.renewal = np.full(len(staging.clockless), -1)
        """[configuration] its node, if it has no old clock."""
        self.renewal[parts[0]] = np.arange(len(parts[0]))
        for number, start in enumerate(exact.starts):
            if not stages[start.stage].old:
                self.renewal[entries[start.stage]] = self.exact_nodes(np.array([number]))[0]
        self.first_spread: dict[int, int] = {}
        self.order = 1
        first_edges = np.cumsum([0, *(len(mesh.edges) for mesh in meshes.values())])
        firsts = dict(zip(meshes, first_edges, strict=False))
        panels = [np.full(self.size, -1)]
        for number in sorted(exact.spread):
            mesh = meshes[stages[number].old]
            self.first_spread[number], self.order = self.size, len(mesh.rule.points)
            self.size += len(entries[number]) * mesh.size
            if self.size > _MOST_NODES:
                raise UnsolvedError(f"the chain of epochs has over {_MOST_NODES:,} nodes")
            parts.append(np.repeat(entries[number], mesh.size))
            own = firsts[stages[number].old] + np.arange(mesh.size) // self.order
            panels.append(np.tile(own, len(entries[number])))
        self.panel = np.concatenate(panels)
        """[node] the position of its panel's lower edge in `edges`; -1 for an exact age."""
        self.edges = np.concatenate([[], *(mesh.edges for mesh in meshes.values())])
        self.configuration = np.concatenate(parts)
        self.state = staging.unfolding.origin[self.configuration]
        """[node]"""
        beyond = np.maximum(np.arange(self.size) - self.exact_size, 0)
        self.unit = np.minimum(np.arange(self.size), self.exact_size) + beyond // self.order
        """[node]"""

    def exact_nodes(self, starts: Ints) -> Ints:
        """[start, entry], for starts of one stage."""
        stage = self.staging.stages[self.exact.starts[starts[0]].stage]
        return self.first_exact[starts, None] + np.arange(len(stage.entries))

    def spread_nodes(self, number: int) -> Ints:
        """[age, entry]"""
        stage = self.staging.stages[number]
        size = self.meshes[stage.old].size
        return self.first_spread[number] + np.arange(len(stage.entries) * size).reshape(-1, size).T
