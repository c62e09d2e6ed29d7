"""A tree written out as variables, events and one condition for each element.

A static gate is only a condition, so it leaves its children independent modules. A gate that sees
the order of failures has a memory, which immediate events keep up to date after each failure.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.components.assembly import Assembly
from sojourn.engine.language.expression import ONE, ZERO, Expr, substitute
from sojourn.engine.language.model import Component, Race
from sojourn.engine.language.trees.basic_events import Life, Writer
from sojourn.engine.language.trees.influence import START, Dependency, Influence
from sojourn.engine.language.trees.logic import all_of, any_of, negated, static_gate
from sojourn.engine.language.trees.races import Pair, contests
from sojourn.engine.language.trees.spares import Spares
from sojourn.engine.language.trees.tree import (
    PRIORITIES,
    RESTRICTIONS,
    WITHOUT_OUTPUT,
    Gate,
    Tree,
    depth_first,
)

_MOST_UNROLLED, _MOST_STEPS = 500_000, 1000


class Writing:
    """`cells` are by basic event; `value` gives that of a house event or a dependency."""

    def __init__(
        self,
        tree: Tree,
        cells: Mapping[str, Mapping[str, Expr]],
        value: Callable[[Gate], Expr],
        assembly: Assembly,
    ) -> None:
        self._tree, self._value, self._assembly = tree, value, assembly
        self._influence = influence = Influence(tree)
        stepped = influence.order_matters
        self._lives = {
            name: Life(self._writer(name), own, drawn=name not in stepped)
            for name, own in cells.items()
        }
        self._refuse_unclear()
        self._spares = Spares(tree, influence, self._writer)
        self._spoilt = {
            gate.name: self._writer(gate.name).variable("out_of_order")
            for gate in tree.gates(*PRIORITIES)
        }
        self._acts = {
            gate.name: self._writer(gate.name).draw("acts", value(gate))
            for gate in tree.gates("fdep")
        }
        self.failed = self._conditions()
        self._due: dict[str, list[Expr]] = defaultdict(list)
        self._add_priorities()
        self._spares.add_claims(self.failed, self._due)
        active, allowed = (
            self._spares.activity(self.failed, self._lives, self._due),
            self._allowed(),
        )
        pausing = self._pausing()
        for name, life in self._lives.items():
            life.add_events(all_of(allowed.get(name, ())), active.get(name, ONE), name in pausing)
        self.races = tuple(self._add_steps())

    def component(self, name: str) -> Component:
        down, own = self.failed[name], self._lives[name].down
        return Component(name, ONE, down, None if own is down else own)

    def _writer(self, name: str) -> Writer:
        return Writer(self._assembly, name, self._tree.elements[name].place)

    def _events_below(self, gate: Gate) -> list[str]:
        below = depth_first(gate.children, self._tree.children)[0]
        return [name for name in below if name in self._lives]

    def _refuse_unclear(self) -> None:
        """The combinations to which the tools give no meaning, or no common one."""
        dependents = {each.dependent for each in self._influence.dependencies}
        for gate in self._tree.gates(*PRIORITIES, *WITHOUT_OUTPUT, "spare"):
            for child in gate.children[1:] if gate.kind == "fdep" else ():
                if child not in self._lives:
                    problem = f"the dependent event '{child:.60}' is a gate"
                    raise InputError(gate.place, problem, "Name its basic events instead.")
            for name in self._events_below(gate):
                life, where = self._lives[name], f"below the {gate.kind} gate '{gate.name:.60}'"
                if life.repaired:
                    remedy = "Write repairable spares and dependencies as `components`."
                    raise InputError(
                        gate.place, f"`repair` of '{name:.60}', {where}, is not read", remedy
                    )
                if gate.kind in RESTRICTIONS and (
                    name in dependents or "probability" in life.cells
                ):
                    problem = f"'{name:.60}', {where}, can be forced to fail by `prob` or an fdep"
                    raise InputError(gate.place, problem, "Use a pand gate, or a cold spare.")
                if (
                    gate.kind in RESTRICTIONS
                    and "phases" in life.cells
                    and name not in gate.children
                ):
                    problem = f"`phases` of '{name:.60}', deep {where}, are not read"
                    raise InputError(gate.place, problem, "Make it a child of that gate.")

    def _conditions(self) -> dict[str, Expr]:
        """Where no gate sees the order, a dependent event is its own failure or its trigger's.

        Such dependencies may form cycles, whose least solution takes one more round for each.
        """
        triggers: dict[str, list[Dependency]] = defaultdict(list)
        for each in self._influence.dependencies:
            if each.dependent not in self._influence.order_matters:
                triggers[each.dependent].append(each)
        silent = {gate.name for gate in self._tree.gates(*WITHOUT_OUTPUT)}
        order, cycles = depth_first(
            (name for name in self._tree.elements if name not in silent),
            lambda name: self._tree.children(name) or [d.trigger for d in triggers.get(name, ())],
        )
        if len(cycles) * len(order) > _MOST_UNROLLED:
            place = self._tree.elements[cycles[0][0]].place
            raise InputError(place, "too many dependencies form cycles", "Break some of them.")
        failed = dict.fromkeys(order, ZERO)
        for name in order * (len(cycles) + 1):
            element = self._tree.elements[name]
            if isinstance(element, Gate):
                failed[name] = self._gate(element, failed)
            else:
                forced = (all_of([failed[d.trigger], self._acts[d.gate]]) for d in triggers[name])
                failed[name] = any_of([self._lives[name].down, *forced])
        return failed

    def _gate(self, gate: Gate, failed: Mapping[str, Expr]) -> Expr:
        inputs = [failed[child] for child in gate.children]
        if gate.kind in PRIORITIES:
            needed = inputs if gate.kind == "pand" else inputs[:1]
            return all_of([*needed, negated(self._spoilt[gate.name])])
        if gate.kind == "spare":
            return self._spares.failure(gate, failed)
        return self._value(gate) if gate.kind == "house" else static_gate(gate, inputs)

    def _add_priorities(self) -> None:
        for gate in self._tree.gates(*PRIORITIES):
            spoilt = self._spoilt[gate.name]
            guard = all_of([negated(spoilt), self._broken(gate)])
            self._writer(gate.name).event("spoil", guard, None, ((spoilt.value, ONE),))
            self._due[gate.name].append(guard)

    def _broken(self, gate: Gate) -> Expr:
        """The children that have failed are not as the gate wants them."""
        first, *others = inputs = [self.failed[child] for child in gate.children]
        if gate.kind == "por":
            return all_of([negated(first), any_of(others)])
        if gate.kind == "mutex":
            return any_of(map(all_of, itertools.combinations(inputs, 2)))
        return any_of(all_of([negated(a), b]) for a, b in itertools.pairwise(inputs))

    def _allowed(self) -> dict[str, list[Expr]]:
        """A basic event does not age while its failure would break a restriction."""
        allowed: dict[str, list[Expr]] = defaultdict(list)
        for gate in self._tree.gates(*RESTRICTIONS):
            broken = self._broken(gate)
            for name in self._events_below(gate):
                life = self._lives[name]
                allowed[name].append(negated(substitute(broken, {life.down: ONE})))
        return allowed

    def _pausing(self) -> set[str]:
        """What a restriction can let age, then hold back, and then let age on."""
        tree, gates = self._tree, list[Gate]()
        for restriction in tree.gates(*RESTRICTIONS):
            below = map(tree.elements.get, depth_first(restriction.children, tree.children)[0])
            gates += [
                gate
                for gate in below
                if isinstance(gate, Gate)
                and (gate.kind != "or" if restriction.kind == "seq" else gate.kind in PRIORITIES)
            ]
        return {name for gate in gates for name in self._events_below(gate)}

    def _add_steps(self) -> Iterator[Race]:
        """Where a gate sees the order, dependent events fail one by one, after their trigger."""
        influence, lives = self._influence, self._lives
        steps = [d for d in influence.dependencies if d.dependent in influence.order_matters]
        causes = [all_of([self.failed[d.trigger], self._acts[d.gate]]) for d in steps]
        for name, life in lives.items():
            if name in influence.order_matters and "probability" in life.cells:
                causes.append(life.writer.draw("flawed", life.cells["probability"]))
                steps.append(Dependency(name, START, name))
        kept = [(d, cause) for d, cause in zip(steps, causes, strict=True) if cause is not ZERO]
        if len(kept) > _MOST_STEPS:
            problem = f"more than {_MOST_STEPS:,} dependent events lie below dynamic gates"
            raise InputError(self._tree.elements[steps[0].gate].place, problem, "Split the tree.")
        steps = [step for step, _ in kept]
        pending = [all_of([cause, negated(lives[d.dependent].down)]) for d, cause in kept]
        ready = [
            all_of([own, negated(any_of(self._due_above(step.dependent)))])
            for step, own in zip(steps, pending, strict=True)
        ]

        def guards(order: list[Pair]) -> dict[int, Expr]:
            found = {at: ready[at] for pair in order for at in pair}
            for first, second in order:
                found[second] = all_of([found[second], negated(pending[first])])
            return found

        rivalries = contests(influence.conflicts(steps))
        chosen = {at: guard for each in rivalries for at, guard in guards(each.orders[0]).items()}
        events = [
            lives[step.dependent].writer.event(
                "forced", chosen.get(at, ready[at]), None, lives[step.dependent].failing
            )
            for at, step in enumerate(steps)
        ]
        for gates, orders in rivalries:
            choices = ({events[at]: guard for at, guard in guards(o).items()} for o in orders)
            yield Race(tuple(gate.name for gate in gates), gates[0].place, tuple(choices))

    def _due_above(self, name: str) -> list[Expr]:
        effects = self._influence.effects(name)
        return [guard for gate, own in self._due.items() if gate in effects for guard in own]
