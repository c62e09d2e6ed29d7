"""The entry point: parse the command line, run one command, and turn faults into exit statuses."""

import io
import os
import sys
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from importlib import import_module

from sojourn import __version__
from sojourn.cli.arguments import COMMANDS
from sojourn.cli.debugging import show_traceback
from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.base.input_warnings import hearing_warnings
from sojourn.escaping import printable

REFUSED = 2
INTERRUPTED = 130
BROKEN_PIPE = 141

_EXAMPLES = """\
examples:
  sojourn run multiprocessor          solve a built-in experiment
  sojourn new mine.yaml               start your own
  sojourn run mine.yaml mu=0.1,0.2    sweep a parameter

exit status: 0 solved, 1 some points failed, 2 input refused, 130 interrupted
`sojourn COMMAND --help` describes one command."""


def main(argv: Sequence[str] | None = None) -> int:
    _tolerate_any_terminal()
    try:
        with hearing_warnings(lambda _, warning: _warn(warning)):
            status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except InputError as fault:
        show_traceback(fault)
        return _complain(str(fault), REFUSED)
    except KeyboardInterrupt:
        return _complain("interrupted", INTERRUPTED)
    except BrokenPipeError:
        _drop_unwritable_output()
        return BROKEN_PIPE
    except OSError as fault:
        _drop_unwritable_output()
        show_traceback(fault)
        place = f"{fault.filename}: " if fault.filename else ""
        return _complain(f"{place}{fault.strerror or fault}", REFUSED)


def _dispatch(words: list[str]) -> int:
    if words and words[0] in COMMANDS:
        arguments = _parse_command(words[0], words[1:])
        return import_module(f"sojourn.cli.{words[0]}").execute(arguments)
    if words and not words[0].startswith("-") and words[0] != "help":
        raise InputError("", f"unknown command '{words[0]}'", suggest(words[0], COMMANDS))
    parser = _overview()
    if words[:1] != ["help"] and parser.parse_args(words).version:
        print(f"sojourn {__version__}")
    else:
        parser.print_help()
    return 0


def _parse_command(name: str, words: list[str]) -> Namespace:
    parser = ArgumentParser(prog=f"sojourn {name}", description=COMMANDS[name].summary)
    COMMANDS[name].declare(parser)
    # Subparsers would not let flags stand between overrides.
    return parser.parse_intermixed_args(words)


def _overview() -> ArgumentParser:
    commands = "\n".join(f"  {name:8}{command.summary}" for name, command in COMMANDS.items())
    parser = ArgumentParser(
        prog="sojourn",
        usage="sojourn COMMAND [ARGUMENT ...]",
        description=f"Parameter sweeps of stochastic reward models.\n\ncommands:\n{commands}",
        epilog=_EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    return parser


def _tolerate_any_terminal() -> None:
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # closed: the next file opened would take its number
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
            os.set_inheritable(getattr(sys, name).fileno(), True)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _warn(warning: Warning) -> None:
    print(f"Warning: {printable(str(warning), reveal_blanks=True)}", file=sys.stderr)


def _drop_unwritable_output() -> None:
    """Python flushes again as it exits, and would report the same fault."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _complain(message: str, status: int) -> int:
    print(f"sojourn: {printable(message, reveal_blanks=True)}", file=sys.stderr)
    return status
