"""Any measure at all can be solved on just the modules that it reads."""

from dataclasses import replace

import numpy as np

from sojourn.engine.language.expression import Expr
from sojourn.engine.language.measure import Measure
from sojourn.engine.language.model import Reward
from sojourn.engine.strategies.dispatch import solve_requests
from sojourn.engine.strategies.modules.lanes import numbered_columns
from sojourn.engine.strategies.modules.partition import Partition
from sojourn.engine.strategies.modules.pieces import Piece
from sojourn.engine.strategies.strategy import Instance, Reply, Request, SolveContext


def modules_read(partition: Partition, measure: Measure) -> list[int]:
    def find() -> list[int]:
        read = partition.read_by(measure.state_expressions)
        read.update(partition.module_of_event[event] for event in measure.reward.impulses)
        read.update(partition.module_of_variable[at] for at in measure.variables)
        return sorted(read) or [0]

    return partition.remember(("read", measure), find)


def restricted(partition: Partition, request: Request) -> Request:
    piece = partition.piece(modules_read(partition, request.measure))

    def build() -> Instance:
        return Instance(piece.model, {"": _local_measure(piece, request.measure)})

    instance = partition.remember(("restricted", request.measure), build)
    return replace(request, instance=instance, measure=instance.measures[""])


def solve_restricted(partition: Partition, request: Request, context: SolveContext) -> Reply:
    """Once for all the points that agree on what those modules depend on."""
    own, reply = restricted(partition, request), Reply(request)
    names = sorted(own.instance.model.dynamic | own.measure.question_parameters)
    columns = [own.times, own.arguments.reshape(-1, own.points), *map(own.numbers.get, names)]
    lane = numbered_columns(np.vstack(columns))  # type: ignore[arg-type]
    first = np.unique(lane, return_index=True)[1]
    kept = np.sort(first)
    lane = np.searchsorted(kept, first[lane])
    found = solve_requests([replace(own, wanted=None).select(kept)], context)[0]
    for name in ("values", "errors", "methods"):
        setattr(reply.answer, name, getattr(found.answer, name)[..., lane])
    reply.states = found.states[lane]
    for number, message in enumerate(found.faults.messages):
        reply.reasons.add(found.faults.index[lane] == number, alone(own, message))
    return reply


def alone(request: Request, message: str) -> str:
    text = message.removeprefix(f"{request.measure.key}: ").rstrip(".")
    return f"on the modules that it reads, {text}"


def _local_measure(piece: Piece, measure: Measure) -> Measure:
    def local(expr: Expr | None) -> Expr | None:
        return None if expr is None else piece.local(expr)

    old = measure.reward
    impulses = {piece.local_event[at]: piece.local(each) for at, each in old.impulses.items()}
    return replace(
        measure,
        reward=Reward(piece.local(old.rate), impulses, local(old.entries), piece.local(old.origin)),
        variables=tuple(piece.local_variable[at] for at in measure.variables),
        until=local(measure.until),
        avoid=local(measure.avoid),
        method="auto",
    )
