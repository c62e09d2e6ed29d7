"""How a model falls into modules, and what couples the rest, in words."""

from collections import Counter

from sojourn.engine.base.terms import Timing
from sojourn.engine.strategies.modules.partition import Partition, partition_of, touched_by
from sojourn.engine.strategies.modules.pieces import Piece, listed
from sojourn.engine.strategies.strategy import Instance

_COUPLINGS_SHOWN = 3


def summary_of(instance: Instance) -> str:
    """Empty for a model that is one module and was not built from components."""
    partition = partition_of(instance)
    if partition.count == 1 and not instance.model.components:
        return ""
    couplings = [text for piece in partition.modules if (text := _coupling(partition, piece))]
    if len(couplings) > _COUPLINGS_SHOWN:
        couplings[_COUPLINGS_SHOWN:] = [f"{len(couplings) - _COUPLINGS_SHOWN:,} more are like that"]
    if partition.count == 1:
        return f"1: {couplings[0]}" if couplings else ""
    shapes = len({piece.shape for piece in partition.modules})
    names = listed([f"({p.name})" if " and " in p.name else p.name for p in partition.modules])
    return "; ".join(
        [f"{partition.count:,} independent, of {_shapes(shapes)}: {names}", *couplings]
    )


def _shapes(count: int) -> str:
    return "one shape" if count == 1 else f"{count:,} shapes"


def _coupling(partition: Partition, piece: Piece) -> str:
    """By the event that touches the most parts; an immediate one says more about why."""
    model = partition.model
    part = {at: piece.part_name(at) for at in piece.variables}
    if len(set(part.values())) < 2 or not piece.events:
        return ""
    reach = Counter(
        {
            at: 2 * len({part[v] for v in touched_by(model.events[at])})
            + (model.events[at].timing == Timing.IMMEDIATE)
            for at in piece.events
        }
    )
    event = model.events[reach.most_common(1)[0][0]]
    crew = event.name.endswith(".start_repair")
    cause = "the crew that they wait for" if crew else f"events such as '{event.name}'"
    return f"{piece.name} are coupled by {cause}"
