"""What a failure can reach, and so where the order of simultaneous failures may matter."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from sojourn.engine.language.trees.tree import PRIORITIES, WITHOUT_OUTPUT, Gate, Tree, depth_first

START = ""
"""The trigger of the events that are down from time 0."""


class Dependency(NamedTuple):
    gate: str
    trigger: str
    dependent: str


class Influence:
    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self.dependencies = [
            Dependency(gate.name, gate.children[0], dependent)
            for gate in tree.gates("fdep")
            for dependent in dict.fromkeys(gate.children[1:])
        ]
        self.claimants: dict[str, list[Gate]] = defaultdict(list)
        """The spare gates of each of their children."""
        for gate in tree.gates("spare"):
            for child in gate.children:
                self.claimants[child].append(gate)
        self._above: dict[str, list[str]] = defaultdict(list)
        self._below: dict[str, list[str]] = defaultdict(list)
        self._ordered = tree.gates(*PRIORITIES, "spare")
        for cause, effect in self._links() if self._ordered else ():
            self._above[cause].append(effect)
            self._below[effect].append(cause)
        self.order_matters = self.causes(gate.name for gate in self._ordered)
        """All that can reach a gate which sees the order of failures."""

    def _links(self) -> Iterator[tuple[str, str]]:
        for gate in self._tree.gates():
            if gate.kind not in WITHOUT_OUTPUT:
                yield from ((child, gate.name) for child in gate.children)
        yield from ((each.trigger, each.dependent) for each in self.dependencies)
        yield from ((START, e.name) for e in self._tree.basic_events() if "probability" in e.cells)
        for gates in self.claimants.values():
            yield from itertools.permutations([gate.name for gate in gates], 2)

    def causes(self, names: Iterable[str]) -> set[str]:
        return set(depth_first(names, self._below.__getitem__)[0])

    def effects(self, name: str) -> set[str]:
        return set(depth_first([name], self._above.__getitem__)[0])

    def shares(self, gate: Gate) -> bool:
        return any(len(self.claimants[child]) > 1 for child in gate.children)

    def conflicts(self, steps: Sequence[Dependency]) -> Mapping[tuple[int, int], list[Gate]]:
        """The pairs that can be due at once and whose order may matter, with the gates where."""
        causes = {trigger: self.causes([trigger]) for trigger in {each.trigger for each in steps}}
        reached = [self._inputs_reached(each.dependent) for each in steps]
        found = {}
        for (i, one), (j, other) in itertools.combinations(enumerate(steps), 2):
            common = [gate for gate in reached[i] if gate in reached[j]]
            if not common or one.dependent == other.dependent:
                continue
            gates = [gate for gate in common if self._sees(gate, reached[i], reached[j])]
            if gates and not causes[one.trigger].isdisjoint(causes[other.trigger]):
                found[i, j] = gates
        return found

    def _inputs_reached(self, name: str) -> dict[Gate, set[str]]:
        effects = self.effects(name)
        return {g: effects.intersection(g.children) for g in self._ordered if g.name in effects}

    def _sees(
        self, gate: Gate, one: Mapping[Gate, set[str]], other: Mapping[Gate, set[str]]
    ) -> bool:
        if gate.kind == "spare" and self.shares(gate):
            return one[gate] != other[gate] or len(one[gate]) > 1
        if not (one[gate] and other[gate]) or len(one[gate] | other[gate]) < 2:
            return False
        # A lone spare gate ends the same way, but the rest of a subtree that it took stays active.
        return gate.kind != "spare" or any(map(self._tree.children, gate.children[1:]))
