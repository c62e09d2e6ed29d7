"""The variables and events of a basic event's own failure and repair."""

from collections.abc import Mapping
from dataclasses import replace

from sojourn.engine.base.terms import Timing
from sojourn.engine.language.components.assembly import Assembly
from sojourn.engine.language.components.cells import FINITE, SHARE, Allowed
from sojourn.engine.language.components.crews import Updates
from sojourn.engine.language.expression import ONE, ZERO, Expr, node
from sojourn.engine.language.model import Branch, Event, Variable
from sojourn.engine.language.schedules import every
from sojourn.engine.language.trees.logic import all_of, negated

_POSITIVE = Allowed("a positive, finite number", 1e-308, 1e308)
CELLS = {
    "probability": SHARE,
    "rate": FINITE,
    "phases": Allowed("a whole number from 1 to 10,000", 1, 10_000, whole=True),
    "shape": _POSITIVE,
    "scale": _POSITIVE,
    "shift": FINITE,
    "mean": Allowed("the mean of the logarithm, from -700 to 700", -700, 700),
    "stddev": _POSITIVE,
    "dormancy": FINITE,
    "repair_rate": FINITE,
    "test_every": _POSITIVE,
    "test_first": FINITE,
    "share": SHARE,
}


class Writer:
    """Adds variables and events to a model, in the name of one element of the tree."""

    def __init__(self, assembly: Assembly, name: str, place: str) -> None:
        self._assembly, self._name, self._place = assembly, name, place

    def variable(
        self, word: str, high: Expr = ONE, chance: Expr | None = None, hidden: bool = True
    ) -> Expr:
        name = f"{self._name}.{word}"
        declared = Variable(name, self._place, ZERO, high, ZERO, hidden=hidden, chance=chance)
        return self._assembly.add_variable(declared, None)

    def draw(self, word: str, chance: Expr) -> Expr:
        """A condition that holds, from the start and for ever, with this chance."""
        return chance if chance in (ZERO, ONE) else self.variable(word, chance=chance)

    def event(
        self, word: str, guard: Expr, timing: Expr | None, updates: Updates, speed: Expr = ONE
    ) -> int:
        """`timing` is a rate, a law or a schedule, or None for at once. Gives its number."""
        name, branches = f"{self._name}.{word}", (Branch(ONE, updates),)
        event = Event(name, self._place, Timing.IMMEDIATE, guard, ONE, branches)
        if timing is not None and timing.op in ("law", "schedule"):
            event = replace(event, timing=Timing.DELAY, law=timing, speed=speed)
        elif timing is not None:
            rate = timing if speed is ONE else node("*", speed, timing)
            event = replace(event, timing=Timing.RATE, weight=rate)
        self._assembly.add_event(name, event, None)
        return len(self._assembly.events) - 1


class Life:
    """With `drawn`, a `probability` is a draw at time 0; otherwise the caller sees to it."""

    def __init__(self, writer: Writer, cells: Mapping[str, Expr], drawn: bool) -> None:
        self.writer, self.cells = writer, cells
        self._last = cells.get("phases", ONE)
        chance = cells.get("probability") if drawn else None
        word = "down" if self._last is ONE else "phase"
        self.phase = writer.variable(word, self._last, chance, hidden=False)
        self._worn = self.phase if self._last is ONE else node("==", self.phase, self._last)
        # An event with a share of a probability is one that is exposed with that chance.
        self._exposed = writer.draw("exposed", cells.get("share", ONE))
        self.down = all_of([self._exposed, self._worn])
        self.failing: Updates = ((self.phase.value, self._last),)
        self.step = node("+", self.phase, ONE) if self._last is not ONE else ONE

    @property
    def repaired(self) -> bool:
        return self.cells.get("repair_rate", ZERO) is not ZERO

    @property
    def dormancy(self) -> Expr:
        """A probability does not age, so it has none."""
        return ONE if "probability" in self.cells else self.cells.get("dormancy", ONE)

    def add_events(self, allowed: Expr, active: Expr, pauses: bool) -> None:
        """It ages where `allowed` holds, and at its dormancy where it is not `active`.

        With `pauses`, `allowed` may cease to hold and then hold again.
        """
        cells, writer, speed = self.cells, self.writer, ONE
        guards = [self._exposed, negated(self._worn)]
        if self.dormancy is ZERO:
            guards.append(active)
        elif self.dormancy is not ONE and active is not ONE:
            speed = node("if", active, ONE, self.dormancy)
        if pauses and "rate" not in cells:
            speed = node("if", allowed, speed, ZERO)  # under a guard it would lose its age
        else:
            guards.append(allowed)
        if cells.get("shift", ZERO) is not ZERO:
            begun = writer.variable("ageing")
            wait = node("law", cells["shift"], value="deterministic")
            writer.event("begin", negated(begun), wait, ((begun.value, ONE),))
            guards.append(begun)
        if (timing := self._timing()) is not None:
            writer.event("fail", all_of(guards), timing, ((self.phase.value, self.step),), speed)
        self._add_repair()

    def _timing(self) -> Expr | None:
        cells = self.cells
        if "shape" in cells:
            return node("law", cells["shape"], cells["scale"], value="weibull")
        if "stddev" in cells:
            return node("law", cells["mean"], cells["stddev"], value="lognormal")
        return cells.get("rate")

    def _add_repair(self) -> None:
        cells, writer = self.cells, self.writer
        found, renewed = self._worn, {self.phase.value: ZERO}
        if "test_every" in cells:
            dates, result = every(cells["test_every"], cells["test_first"]), ZERO
            if "repair_rate" in cells:
                found, result = writer.variable("found"), self._worn
                renewed[found.value] = ZERO
            writer.event("test", ONE, dates, ((found.value, result),))
        if self.repaired:
            writer.event("repair", found, cells["repair_rate"], tuple(renewed.items()))
