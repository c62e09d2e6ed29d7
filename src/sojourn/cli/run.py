"""`sojourn run`: solve an experiment into its store, and say how it went."""

import signal
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from sojourn.cli.debugging import show_traceback
from sojourn.cli.hydra_flags import overrides_of, print_config
from sojourn.cli.lasting import lasting_objects

with lasting_objects():
    from sojourn.analysis.wording import counted, point_label
    from sojourn.cli.preview import preview
    from sojourn.escaping import printable
    from sojourn.storage.census import Cause
    from sojourn.storage.status import Status
    from sojourn.sweeps.execution.interrupts import TERMINATIONS
    from sojourn.sweeps.execution.reporting import Reporter, duration
    from sojourn.sweeps.planning.arranging import Permissions
    from sojourn.sweeps.run import Report, RunStoppedError, run_to_store

INCOMPLETE = 1

_CAUSES_SHOWN = 5


def execute(arguments: Namespace) -> int:
    if arguments.cfg:
        return print_config(arguments)
    started, reporter = time.monotonic(), Reporter()
    try:
        with _cleaning_up_when_terminated():
            report = run_to_store(
                arguments.experiment,
                overrides_of(arguments),
                reporter,
                overwrite=arguments.overwrite,
                may=Permissions(arguments.retry_failed, arguments.update, arguments.prune),
            )
    except RunStoppedError as fault:
        show_traceback(fault)
        reporter.notice(f"sojourn: {fault}")
        return INCOMPLETE
    lines = [
        *preview(report.store, report.selection),
        *_account(report, time.monotonic() - started),
    ]
    print(printable("\n".join(lines)))
    counts = report.census.counts
    short = [Status.FAILED, Status.PENDING, *[Status.INEXACT] * arguments.strict]
    return INCOMPLETE if any(counts[status] for status in short) else 0


@contextmanager
def _cleaning_up_when_terminated() -> Iterator[None]:
    """On pre-emption or a closed terminal: write results, and cancel jobs."""
    handlers = {number: signal.getsignal(number) for number in TERMINATIONS}
    heeded = {n: before for n, before in handlers.items() if before != signal.SIG_IGN}  # nohup

    def leave(number: int, _: object) -> None:
        if number != signal.SIGTERM:  # the shell and the terminal each send one
            signal.signal(number, lambda *_: None)
        sys.exit(128 + number)

    for number in heeded:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number, before in heeded.items():
            signal.signal(number, before)


def _account(report: Report, seconds: float) -> Iterator[str]:
    census, counts = report.census, report.census.counts
    for cause in census.causes[:_CAUSES_SHOWN]:
        yield from _failure(cause)
    if len(census.causes) > _CAUSES_SHOWN:
        yield f"... and {counted(len(census.causes) - _CAUSES_SHOWN, 'more cause')}."
    if census.causes:
        yield "`sojourn show` lists the failures; --retry-failed solves them again."
    if counts[Status.INEXACT]:
        yield (
            f"Warning: {counted(counts[Status.INEXACT], 'point')} missed the accuracy asked for "
            "(inexact). The stored errors say by how much."
        )
    yield from (f"Warning: {values}" for values in report.superseded)
    if report.selection.is_partial:
        yield "The store also keeps results that this run did not ask for; --prune drops them."
    tally = ", ".join(
        f"{count:,} {status.name.lower()}" for status, count in counts.items() if count
    )
    effort = f"Worked on {report.attempted:,} in {duration(seconds)}."
    effort = effort if report.attempted else "Nothing was left to solve."
    yield f"{counted(census.size, 'point')}: {tally}. {effort}"
    yield f"Results: {report.store.location}"


def _failure(cause: Cause) -> Iterator[str]:
    yield f"{counted(cause.count, 'point')} failed ({', '.join(cause.measures)}): {cause.message}"
    if cause.examples[0]:
        more = "; ..." if cause.count > 3 else ""
        yield f"  at {'; '.join(map(point_label, cause.examples[:3]))}{more}"
