"""`sojourn report`: one self-contained HTML page."""

from argparse import Namespace
from pathlib import Path

from sojourn.analysis.output import beside_store
from sojourn.analysis.report.page import write_report
from sojourn.cli.path_picture import path_picture


def execute(arguments: Namespace) -> int:
    path = Path(arguments.output or beside_store(arguments.store, ".html"))
    drawn = None if arguments.path is None else path_picture(arguments.store, arguments.path)
    write_report(arguments.store, path, drawn)
    print(f"wrote {path}")
    return 0
