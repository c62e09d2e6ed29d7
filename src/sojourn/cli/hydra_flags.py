"""The flags of a Hydra application, for the commands that compose an experiment."""

import json
from argparse import ArgumentParser, Namespace

from sojourn.escaping import printable


def declare_hydra_flags(parser: ArgumentParser, printing: bool = True) -> None:
    parser.add_argument(
        "--config-dir", "-cd", metavar="FOLDER", help="one more folder with configs and groups"
    )
    parser.add_argument(
        "--multirun", "-m", action="store_true", help="accepted; lists of values always sweep"
    )
    if printing:
        parser.add_argument(
            "--cfg", "-c", choices=["job"], help="print the composed experiment, and do no more"
        )


def overrides_of(arguments: Namespace) -> list[str]:
    if arguments.config_dir is None:
        return arguments.overrides
    folder = json.dumps(arguments.config_dir.replace("\\", "/"), ensure_ascii=False)
    return [f"hydra.searchpath=[{folder}]", *arguments.overrides]


def print_config(arguments: Namespace) -> int:
    from sojourn.sweeps.experiment import load_experiment  # not for --help, which imports this
    from sojourn.sweeps.experiment.yaml_text import write_yaml

    experiment = load_experiment(arguments.experiment, overrides_of(arguments))
    for family, each in experiment.families().items():
        if family:
            print(f"--- # model={printable(family)}")
        print(write_yaml(each.resolved), end="")
    return 0
