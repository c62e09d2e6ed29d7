"""Spare gates: which child each uses, and which parts of the tree are still dormant."""

from collections.abc import Callable, Mapping

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.expression import ONE, Expr, node, number
from sojourn.engine.language.trees.basic_events import Life, Writer
from sojourn.engine.language.trees.influence import Influence
from sojourn.engine.language.trees.logic import all_of, any_of, negated
from sojourn.engine.language.trees.tree import Gate, Tree, depth_first


class Spares:
    """A child of a spare gate, with all below it down to further spare gates, is a *unit*.

    A gate that shares no child uses its first working one. Only the others need a variable.
    """

    def __init__(self, tree: Tree, influence: Influence, writer: Callable[[str], Writer]) -> None:
        self._tree, self._claimants, self._writer = tree, influence.claimants, writer
        gates = tree.gates("spare")
        self._names = {gate.name for gate in gates}
        self._using = {
            gate.name: writer(gate.name).variable("using", number(len(gate.children)))
            for gate in gates
            if influence.shares(gate)
        }
        self._unit_of: dict[str, str] = {}
        for unit, claimants in self._claimants.items():
            self._declare(unit, claimants)

    def _members(self, unit: str) -> list[str]:
        return depth_first([unit], lambda n: () if n in self._names else self._tree.children(n))[0]

    def _declare(self, unit: str, claimants: list[Gate]) -> None:
        if sum(gate.children[0] == unit for gate in claimants) > 1:
            problem = f"'{unit:.60}' is the first child of two spare gates"
            raise InputError(claimants[-1].place, problem, "Give each gate a primary of its own.")
        for member in self._members(unit):
            if (other := self._unit_of.setdefault(member, unit)) != unit:
                problem = f"the spares '{other:.60}' and '{unit:.60}' share '{member:.60}'"
                remedy = "Give each its own basic events, and let an fdep fail them together."
                raise InputError(claimants[0].place, problem, remedy)

    def _holds(self, gate: Gate, unit: str) -> Expr:
        return node("==", self._using[gate.name], number(gate.children.index(unit)))

    def _choices(self, gate: Gate, failed: Mapping[str, Expr]) -> list[Expr]:
        """For each child, whether the gate could use it."""
        if gate.name not in self._using:
            return [negated(failed[child]) for child in gate.children]
        choices = []
        for at, child in enumerate(gate.children):
            taken = [self._holds(g, child) for g in self._claimants[child] if g is not gate]
            ahead = node("<=", self._using[gate.name], number(at))
            choices.append(all_of([ahead, negated(failed[child]), negated(any_of(taken))]))
        return choices

    def failure(self, gate: Gate, failed: Mapping[str, Expr]) -> Expr:
        """It is right even before the gate has made its claim."""
        if gate.name not in self._using:
            return all_of(failed[child] for child in gate.children)
        return negated(any_of(self._choices(gate, failed)))

    def add_claims(self, failed: Mapping[str, Expr], due: dict[str, list[Expr]]) -> None:
        """Notes in `due`, by gate, the guards of the immediate events."""
        for gate in self._tree.gates("spare"):
            if (using := self._using.get(gate.name)) is not None:
                chosen = number(len(gate.children))
                for at, choice in reversed(list(enumerate(self._choices(gate, failed)))):
                    chosen = node("if", choice, number(at), chosen)
                guard = node("<", using, chosen)
                self._writer(gate.name).event("claim", guard, None, ((using.value, chosen),))
                due[gate.name].append(guard)

    def activity(
        self, failed: Mapping[str, Expr], lives: Mapping[str, Life], due: dict[str, list[Expr]]
    ) -> dict[str, Expr]:
        """For each member of a unit, whether an active gate has ever used the unit."""
        active: dict[str, Expr] = {}
        in_service = {name for top in self._tree.tops[:1] for name in self._members(top)}
        downward = reversed(depth_first(self._claimants, self._tree.children)[0])
        for unit in (name for name in downward if name in self._claimants):
            if not in_service.isdisjoint(self._members(unit)):
                continue  # as in Storm: the top event needs a part of it, so all of it runs
            below = depth_first([unit], self._tree.children)[0]
            if all(lives[name].dormancy is ONE for name in below if name in lives):
                continue
            gates = self._claimants[unit]
            now = any_of(
                all_of([active.get(gate.name, ONE), self._uses(gate, unit, failed)])
                for gate in gates
            )
            if any(gate.children[0] == unit and gate.name not in active for gate in gates):
                continue
            if unit not in lives:  # what is left of a failed unit stays active
                used = self._writer(unit).variable("used")
                guard = all_of([now, negated(used)])
                self._writer(unit).event("activate", guard, None, ((used.value, ONE),))
                for gate in gates:
                    due[gate.name].append(guard)
                now = used
            active |= dict.fromkeys(self._members(unit), now)
        return active

    def _uses(self, gate: Gate, unit: str, failed: Mapping[str, Expr]) -> Expr:
        if gate.name in self._using:
            return all_of([self._holds(gate, unit), negated(failed[unit])])
        earlier = gate.children[: gate.children.index(unit)]
        return all_of([*(failed[child] for child in earlier), negated(failed[unit])])
