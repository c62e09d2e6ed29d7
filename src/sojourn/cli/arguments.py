"""The commands and their arguments. Nothing heavy is imported here, so that --help is instant."""

from argparse import ArgumentParser
from collections.abc import Callable
from dataclasses import dataclass

from sojourn.cli.hydra_flags import declare_hydra_flags

_OVERRIDES = (
    "Hydra overrides, such as output=out.zarr, cluster=local or measures.work.time=[1,2]. "
    "mu=0.2 fixes a parameter; mu=0.1,0.2 or mu=geomspace(0.05,2,40) sweeps it"
)


def _experiment(parser: ArgumentParser, also: str = "") -> None:
    meaning = f"a .yaml file, or a name from `sojourn list`{also}"
    parser.add_argument("experiment", metavar="EXPERIMENT", help=meaning)


def _overrides(parser: ArgumentParser) -> None:
    parser.add_argument("overrides", metavar="OVERRIDE", nargs="*", default=[], help=_OVERRIDES)


def _store(parser: ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a store written by `sojourn run`")


def _run(parser: ArgumentParser) -> None:
    _experiment(parser, ", or a store to resume")
    _overrides(parser)
    parser.add_argument(
        "--overwrite", action="store_true", help="replace a store made from another experiment"
    )
    parser.add_argument(
        "--retry-failed",
        action="store_true",
        help="solve failed points again, and values from a method that has since been corrected",
    )
    parser.add_argument(
        "--update",
        action="store_true",
        help="solve again the measures whose definition has changed",
    )
    parser.add_argument(
        "--prune", action="store_true", help="drop from the store what is no longer asked for"
    )
    parser.add_argument(
        "--strict", action="store_true", help="exit with status 1 if any point is inexact"
    )
    declare_hydra_flags(parser)


def _check(parser: ArgumentParser) -> None:
    _experiment(parser)
    _overrides(parser)
    parser.add_argument("--why", action="store_true", help="list every method's objection")
    declare_hydra_flags(parser)


def _inspect(parser: ArgumentParser) -> None:
    _experiment(parser)
    _overrides(parser)
    parser.add_argument("--path", metavar="T", type=float, help="print a sample path up to time T")
    parser.add_argument("--json", action="store_true", help="print all of it, as JSON")
    declare_hydra_flags(parser, printing=False)


def _cuts(parser: ArgumentParser) -> None:
    _experiment(parser)
    parser.add_argument("condition", metavar="CONDITION", help="the failure, such as top")
    _overrides(parser)
    parser.add_argument(
        "--time", metavar="T", type=float, help="rank them at time T, not in the long run"
    )
    parser.add_argument(
        "--limit", metavar="N", type=int, default=100, help="list at most N (100 by default)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")
    declare_hydra_flags(parser, printing=False)


def _no_arguments(parser: ArgumentParser) -> None:
    del parser


def _new(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the .yaml file to write")
    parser.add_argument(
        "--from",
        dest="origin",
        metavar="NAME",
        help="start from a built-in experiment or model family, a PRISM file or a fault tree",
    )


def _show(parser: ArgumentParser) -> None:
    _store(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")


def _plot(parser: ArgumentParser) -> None:
    _store(parser)
    parser.add_argument(
        "choices",
        metavar="MEASURE|SELECTION",
        nargs="*",
        default=[],
        help="the measures to draw, and selections such as mu=0.2",
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="a .png, .svg or .pdf file")
    parser.add_argument("--x", metavar="AXIS", help="the axis that runs across")
    parser.add_argument("--y", metavar="AXIS", help="the axis that runs up a heat map")
    parser.add_argument("--color", metavar="AXIS", help="the axis that gets a curve for each value")
    parser.add_argument("--scale", choices=["linear", "log", "nines"], help="the measure's scale")
    parser.add_argument("--rank", action="store_true", help="show what matters most, as bars")
    parser.add_argument("--path", metavar="T", type=float, help="draw a sample path up to time T")


def _report(parser: ArgumentParser) -> None:
    _store(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="the .html file to write")
    parser.add_argument("--path", metavar="T", type=float, help="add a sample path up to time T")


def _export(parser: ArgumentParser) -> None:
    _store(parser)
    parser.add_argument("file", metavar="FILE", help="a .csv, .parquet or .nc file")
    parser.add_argument("--tidy", action="store_true", help="one row a value, not one a point")


def _reduce(parser: ArgumentParser) -> None:
    _experiment(parser)
    parser.add_argument("file", metavar="FILE", help="the .yaml file to write")
    _overrides(parser)
    parser.add_argument(
        "--keep", metavar="EXPR", required=True, help="the condition that kept states satisfy"
    )


@dataclass(frozen=True)
class Command:
    summary: str
    declare: Callable[[ArgumentParser], None]


COMMANDS = {
    "run": Command("solve every point into a Zarr store; run again, only what is missing", _run),
    "check": Command("validate an experiment and say how it would be solved", _check),
    "inspect": Command("show one point's states, transitions and classes, or a path", _inspect),
    "cuts": Command("count the minimal cut sets of a condition, and list the likeliest", _cuts),
    "list": Command("list the built-in experiments and model families", _no_arguments),
    "new": Command("write a commented experiment to start from", _new),
    "show": Command("summarise a store: axes, measures, progress, errors, failures", _show),
    "plot": Command("draw a measure", _plot),
    "report": Command("write one self-contained HTML page about a store", _report),
    "export": Command("write a store as CSV, Parquet or NetCDF", _export),
    "reduce": Command("write a smaller model with the same mean passage times", _reduce),
    "schema": Command("print the JSON Schema of experiment files, for editors", _no_arguments),
}
"""Each is carried out by `execute(arguments) -> int` in the module `sojourn.cli.NAME`."""
