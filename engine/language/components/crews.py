"""Copies that wait for a repair, and the events by which a free member of a crew takes one."""

from dataclasses import dataclass, field

from sojourn.engine.base.terms import Timing
from sojourn.engine.language.components.assembly import Assembly, Level, grand_total, repeated
from sojourn.engine.language.expression import ONE, Expr, node, reduce_left
from sojourn.engine.language.model import Branch, Event

Updates = tuple[tuple[int, Expr], ...]


@dataclass(frozen=True)
class Queue:
    """The copies of one standard component that are down."""

    path: str
    key: str
    level: Level | None
    waiting: Expr
    busy: Expr
    start: Updates
    """What puts one more of them under repair."""

    def add_start(self, allowed: Expr, assembly: Assembly) -> None:
        # Among the copies of the components around it, every waiting part has the same chance.
        weight = self.waiting if repeated(self.level) else ONE
        name, guard = f"{self.path}.start_repair", node("and", self.waiting, allowed)
        event = Event(name, self.key, Timing.IMMEDIATE, guard, weight, (Branch(ONE, self.start),))
        assembly.add_event(name, event, self.level)


@dataclass
class Crew:
    key: str
    size: Expr
    users: int
    """How many components name it."""
    queues: list[Queue] = field(default_factory=list)
    """In the order of their priority."""

    def add_starts(self, assembly: Assembly) -> None:
        busy = reduce_left("+", [grand_total(queue.busy, queue.level) for queue in self.queues])
        free = node("<", busy, self.size)
        for queue in self.queues:
            queue.add_start(free, assembly)
            free = node("and", free, node("not", grand_total(queue.waiting, queue.level)))
