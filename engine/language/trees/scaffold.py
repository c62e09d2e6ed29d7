"""An experiment to start from, for an existing fault tree."""

import json
import os
from pathlib import Path

from sojourn.engine.language.files import Files
from sojourn.engine.language.parameters import Binding, define_parameters
from sojourn.engine.language.scope import Scope
from sojourn.engine.language.trees.form import TreeForm

_PARAMETERS_SHOWN = 20


def experiment_text(path: Path, target: Path) -> str:
    """`target` is where the experiment will be saved."""
    files = Files(path.parent)
    form = TreeForm(path.name, files)
    tree, relative = form.tree, Path(os.path.relpath(path.resolve(), target.resolve().parent))
    unset = {name: 1.0 for name, value in tree.parameters.items() if value is None}
    binding, scope = Binding({**tree.parameters, **unset}, (), {}), Scope(files)
    define_parameters(scope, binding)
    model = form.build({}, binding, scope)
    top = "top" if len(tree.tops) < 2 else _quoted(f"event({_quoted(tree.tops[0])})")
    cells = {key for event in tree.basic_events() for key in event.cells}
    timed = bool(cells - {"probability", "dormancy"})
    names = [*tree.parameters, *form.cells][:_PARAMETERS_SHOWN]
    lines = [
        f"description: {_quoted(f'The fault tree {path.name}')}",
        "model:",
        f"  fault_tree: {_quoted(relative.as_posix())}",
        *(["  parameters:  # the file gives these no value: set them"] if unset else []),
        *(f"    {_quoted(name)}: {value}" for name, value in unset.items()),
        f"# To sweep: {', '.join(names)}{', ...' if len(names) == _PARAMETERS_SHOWN else ''}",
        "# sweep:",
        "#   grid:",
        f"#     {names[0]}: [0.001, 0.01]",
        "accuracy: {atol: 0}  # the digits of a small probability count",
        "measures:",
        *(["  # Set the mission times, in the unit of the file's rates."] if timed else []),
        f"  top_event: {{of: instant_reward, reward: {top}, time: {[1, 10, 100] if timed else 0}}}",
        f"  # birnbaum: {{of: importance, reward: {top}, kind: birnbaum, time: {100 * timed}}}",
    ]
    if timed and not model.has_calendar:
        lines.append(f"  # mttf: {{of: passage_time, until: {top}}}")
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
