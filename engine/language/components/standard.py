"""The variables and events of a standard component.

Copies are told apart only as far as their clocks demand it. With constant rates one number says
how many are down. Independent copies with general clocks are separate, so that each can be solved
alone. Otherwise that one number is joined by a *place* for each clock that can run at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

from sojourn.engine.base.terms import Timing
from sojourn.engine.language.components.assembly import Assembly, Level, repeated
from sojourn.engine.language.components.cells import Cells, settled
from sojourn.engine.language.components.crews import Crew, Queue, Updates
from sojourn.engine.language.expression import ONE, ZERO, Expr, node, number, reduce_left
from sojourn.engine.language.law_syntax import LAW_OPS
from sojourn.engine.language.model import Branch, Event, Variable, timed_event
from sojourn.engine.language.schedules import every

_FAILURES = ("rate", "mttf", "life", "probability")
_REPAIRS = ("mttr", "repair")
MOST_COPIES = 200_000
_MOST_COUPLED_CLOCKS = 500


class Standard:
    def __init__(
        self, cells: Cells, level: Level | None, crew: Callable[[], Crew | None], assembly: Assembly
    ) -> None:
        self.cells, self.level, self._crew, self._assembly = cells, level, crew, assembly
        self._path, self._key = cells.part.path, cells.place("")
        self._failure, self._mending = self._one_of(_FAILURES), self._one_of(_REPAIRS)
        if not self._failure:
            remedy = f"Give one of {', '.join(_FAILURES)}."
            raise cells.fault("", f"nothing says how '{cells.part.name}' fails", remedy)

    def _one_of(self, keys: Sequence[str]) -> str:
        given = [key for key in keys if key in self.cells]
        if len(given) > 1:
            problem = f"'{self.cells.part.name}' has both {given[0]} and {given[1]}"
            raise self.cells.fault(given[1], problem, "Keep one of the two.")
        return given[0] if given else ""

    @property
    def count(self) -> Expr:
        return self.cells.get("count", ONE)

    @cached_property
    def down(self) -> Expr:
        return reduce_left("+", self._counters)

    @property
    def up(self) -> Expr:
        return node("-", self.count, self.down)

    def _is_general(self, key: str) -> bool:
        return key in self.cells and self.cells[key].value != "exponential"

    def _timing(self, key: str) -> Expr:
        """The rate that the cell gives, or else its distribution."""
        value = self.cells[key]
        if key in ("mttf", "mttr"):
            return node("/", ONE, value)
        return value.args[0] if value.op == "law" and not self._is_general(key) else value

    @cached_property
    def _is_separate(self) -> bool:
        coupled = bool(self._mending) and self._crew() is not None
        coupled |= "active" in self.cells or self.cells.get("beta", ZERO) is not ZERO
        return not coupled and (self._is_general("life") or self._is_general("repair"))

    def _names(self, copies: int) -> list[str]:
        return [self._path] if copies == 1 else [f"{self._path}[{i + 1}]" for i in range(copies)]

    def _copies(self, most: int) -> int:
        count = int(self.cells.settled("count", 1))
        if count > most:
            problem = f"{count:,} such copies with clocks of their own are more than {most:,}"
            raise self.cells.fault("count", problem, "Use constant rates, or fewer copies.")
        return count

    @cached_property
    def _counters(self) -> list[Expr]:
        """The variables that add up to the number down."""
        chance = self.cells["probability"] if self._failure == "probability" else None
        names, high = [self._path], self.count
        if self._is_separate:
            names, high = self._names(self._copies(MOST_COPIES)), ONE
        return [
            self._assembly.add_variable(
                Variable(f"{name}.down", self._key, ZERO, high, ZERO, chance=chance), self.level
            )
            for name in names
        ]

    def _hidden(self, name: str, high: Expr, initial: float = 0) -> Expr:
        declared = Variable(name, self._key, ZERO, high, number(initial), hidden=True)
        return self._assembly.add_variable(declared, self.level)

    def _add(
        self, name: str, action: str, guard: Expr, timing: Expr, updates: Updates, speed: Expr = ONE
    ) -> None:
        key = self.cells.place(self._mending if action == "repair" else self._failure)
        name, branches = f"{name}.{action}", (Branch(ONE, updates),)
        if timing.op in LAW_OPS:
            event = replace(timed_event(name, key, guard, timing, branches), speed=speed)
        else:
            event = Event(name, key, Timing.RATE, guard, timing, branches)
        self._assembly.add_event(f"{self._path}.{action}", event, self.level)

    def add_events(self) -> None:
        self._refuse_idle_cells()
        for action in ("fail", "repair") if self._mending else ("fail",):
            self._assembly.named_events[f"{self._path}.{action}"] = []  # even with no copies
        if self._is_separate:
            self._add_separate()
            return
        restored = _step(self.down, "-")
        if self._is_general("life"):
            restored += self._add_lives()
        elif self._failure != "probability":
            self._add_failure_rate()
        waiting = self.down
        if "test_every" in self.cells:
            if not (self._mending or self._is_general("life")):
                self._add_test(self._path, ((self.down.value, ZERO),))
                return
            waiting = self._hidden(f"{self._path}.found", self.count)
            self._add_test(self._path, ((waiting.value, self.down),))
            restored += _step(waiting, "-")
            if not self._mending:
                name, renewal = f"{self._path}.renew", (Branch(ONE, restored),)
                event = Event(name, self._key, Timing.IMMEDIATE, waiting, ONE, renewal)
                self._assembly.add_event(name, event, self.level)
        if self._mending:
            self._add_repairs(restored, waiting)

    def _add_test(self, name: str, updates: Updates) -> None:
        period = self.cells["test_every"]
        dates, key = (
            every(period, self.cells.get("test_first", period)),
            self.cells.place("test_every"),
        )
        event = Event(f"{name}.test", key, Timing.DELAY, ONE, ONE, (Branch(ONE, updates),), dates)
        self._assembly.add_event(f"{self._path}.test", event, self.level)

    def _refuse_idle_cells(self) -> None:
        cells = self.cells
        if cells.get("dormancy", ZERO) is not ZERO and "active" not in cells:
            raise cells.fault("dormancy", "no copy stands by", "Give `active`, or remove this.")
        if "test_first" in cells and "test_every" not in cells:
            raise cells.fault(
                "test_first", "there is no test", "Give `test_every`, or remove this."
            )
        constant = self._failure != "probability" and not self._is_general("life")
        if cells.get("beta", ZERO) is not ZERO and not constant:
            remedy = "Give a `rate` or an `mttf`, or remove this."
            raise cells.fault("beta", "a common cause needs a constant rate", remedy)

    def _add_separate(self) -> None:
        for name, down in zip(self._names(len(self._counters)), self._counters, strict=True):
            if self._failure != "probability":
                life = self._timing(self._failure)
                self._add(name, "fail", node("not", down), life, ((down.value, ONE),))
            waiting, restored = down, {down.value: ZERO}
            if "test_every" in self.cells:
                waiting = self._hidden(f"{name}.found", ONE) if self._mending else down
                restored[waiting.value] = ZERO
                self._add_test(name, ((waiting.value, down if self._mending else ZERO),))
            if self._mending:
                mending = self._timing(self._mending)
                self._add(name, "repair", waiting, mending, tuple(restored.items()))

    def _add_failure_rate(self) -> None:
        cells, up, rate = self.cells, self.up, self._timing(self._failure)
        ageing, beta = up, cells.get("beta", ZERO)
        if "active" in cells:
            running = node("min", up, cells["active"])
            resting = node("*", cells.get("dormancy", ZERO), node("-", up, running))
            ageing = node("+", running, resting)
        alone = rate if beta is ZERO else node("*", node("-", ONE, beta), rate)
        weight = alone if self.count is ONE and ageing is up else node("*", ageing, alone)
        self._add(self._path, "fail", up, weight, _step(self.down, "+"))
        if "beta" in cells:
            everyone = ((self.down.value, self.count),)
            self._add(self._path, "shock", up, node("*", beta, rate), everyone)

    def _add_lives(self) -> Updates:
        """Gives what a repair does to the places."""
        count = int(self.cells.settled("count", 1))
        active = min(count, int(self.cells.settled("active", count)))
        dormancy = self.cells.settled("dormancy", 0)
        if dormancy == 1 or active == count:
            return self._add_running_lives(count)
        if dormancy == 0:
            return self._add_running_lives(active)
        return self._add_warm_lives(count, active, number(dormancy))

    def _places(self, count: int) -> list[str]:
        if count > _MOST_COUPLED_CLOCKS:
            self._copies(_MOST_COUPLED_CLOCKS)
        return self._names(count)

    def _add_running_lives(self, places: int) -> Updates:
        """A cold spare is as new, so it needs no clock until it takes a place."""
        life, failed, names = self.cells["life"], _step(self.down, "+"), self._places(places)
        if places == 1:
            self._add(self._path, "fail", self.up, life, failed)
            return ()
        taken = [self._hidden(f"{name}.running", ONE, 1) for name in names]
        has_spare = node("<", number(places), self.up)
        for name, place in zip(names, taken, strict=True):
            self._add(name, "fail", place, life, (*failed, (place.value, has_spare)))
        return _fill_first_empty(taken, ONE)

    def _add_warm_lives(self, count: int, active: int, dormancy: Expr) -> Updates:
        """A place's turn is 0 if it is empty, 1 if its copy runs, 2 if that is next, and so on."""
        names, last = self._places(count), number(count - active + 1)
        turns = [
            self._hidden(f"{name}.turn", last, max(1, at - active + 2))
            for at, name in enumerate(names)
        ]
        for name, turn in zip(names, turns, strict=True):
            moved = tuple(
                (other.value, ZERO if other is turn else node("-", other, node("<", turn, other)))
                for other in turns
            )
            speed = node("if", node("==", turn, ONE), ONE, dormancy) if active else dormancy
            self._add(name, "fail", turn, self.cells["life"], _step(self.down, "+") + moved, speed)
        return _fill_first_empty(turns, node("max", ONE, node("-", self.up, number(active - 2))))

    def _add_repairs(self, restored: Updates, down: Expr) -> None:
        """`down` counts the copies that are known to be down."""
        crew, timing = self._crew(), self._timing(self._mending)
        shared = crew is not None and (crew.users > 1 or bool(repeated(self.level)))
        if timing.op not in LAW_OPS:
            if not shared:
                busy = down if crew is None else node("min", down, crew.size)
                weight = timing if busy is down and self.count is ONE else node("*", busy, timing)
                self._add(self._path, "repair", down, weight, restored)
                return
            busy = self._hidden(f"{self._path}.in_repair", self.count)
            self._add(
                self._path, "repair", busy, node("*", busy, timing), restored + _step(busy, "-")
            )
            start = _step(busy, "+")
        else:
            places = int(self.cells.settled("count", 1))
            places = places if crew is None else min(places, int(settled(crew.size, crew.key)))
            if places == 1 and not shared:
                self._add(self._path, "repair", down, timing, restored)
                return
            names = self._places(places)
            taken = [self._hidden(f"{name}.in_repair", ONE) for name in names]
            for name, place in zip(names, taken, strict=True):
                self._add(name, "repair", place, timing, (*restored, (place.value, ZERO)))
            busy, start = reduce_left("+", taken), _fill_first_empty(taken, ONE)
        queue = Queue(self._path, self._key, self.level, node("-", down, busy), busy, start)
        if crew is None:
            queue.add_start(ONE, self._assembly)
        else:
            crew.queues.append(queue)


def _step(counter: Expr, sign: str) -> Updates:
    return ((counter.value, node(sign, counter, ONE)),)


def _fill_first_empty(places: Sequence[Expr], value: Expr) -> Updates:
    updates = []
    for place in places:
        updates.append((place.value, node("or", place, value)))
        value = node("and", place, value)
    return tuple(updates)
