"""Refusing a sweep whose results the disk cannot hold."""

import os
import shutil
from contextlib import suppress

import numpy as np

from sojourn.engine.base.errors import InputError
from sojourn.storage.folder import LocalFolder, open_folder
from sojourn.storage.layout import Layout
from sojourn.storage.schema import LEDGER
from sojourn.storage.swap import REPLACEMENT
from sojourn.sweeps.planning.plan import Plan


def require_room(plan: Plan, layout: Layout, overwrite: bool) -> None:
    """What is there already counts as room, and skipped points need none. A URL has no limit."""
    target = open_folder(plan.experiment.output)
    if not isinstance(target, LocalFolder):
        return
    needed, free = layout.estimated_bytes(), _free_bytes(target)
    if free is None or needed <= free:
        return
    if plan.experiment.sweep.where is not None:
        wanted = sum(np.count_nonzero(~plan.skipped(block)) for block in plan.blocks())
        needed = needed * int(wanted) // plan.size
    needed -= _stored_bytes(target) if not overwrite else _stored_bytes(target.beside(REPLACEMENT))
    if needed > free:
        problem = (
            f"{plan.size:,} points of {layout.cells_per_point:,} values each need another "
            f"{size_text(needed)}, and the disk of {target.location} has {size_text(free)} free"
        )
        remedy = "Use fewer points, times or levels, make room, or set another `output`."
        raise InputError("output", problem, remedy)


def size_text(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count / 1e3:.0f} kB"


def _free_bytes(target: LocalFolder) -> int | None:
    for folder in target.path.parents:
        with suppress(OSError):
            usage = shutil.disk_usage(folder)
            return usage.free if usage.total else None  # some mounts report no size
    return None


def _stored_bytes(store: LocalFolder) -> int:
    total = 0
    with suppress(OSError):
        if LEDGER in store.entries():
            for folder, _, names in os.walk(store.path):
                total += sum(os.path.getsize(os.path.join(folder, name)) for name in names)
    return total
