"""The Python form: the only place where a user's code runs."""

import importlib
import inspect
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from sojourn.engine.base.deadline import TimeLimitError
from sojourn.engine.base.errors import InputError
from sojourn.engine.language.files import Files

_KEY = "model.python"


def load_function(target: str, files: Files) -> Callable[..., Any]:
    """The module may be installed, lie beside the experiment, or lie in the working folder."""
    if target in files.functions:
        return files.functions[target]
    module_name, _, name = target.partition(":")
    if not name or not all(part.isidentifier() for part in module_name.split(".")):
        raise InputError(_KEY, f"found '{target}'", "Write package.module:function.")
    folders = [str(folder) for folder in (files.base, Path.cwd()) if folder is not None]
    sys.path.extend(folder for folder in folders if folder not in sys.path)
    importlib.invalidate_caches()
    try:
        function = getattr(importlib.import_module(module_name), name)
    except Exception as fault:
        raise InputError(
            _KEY,
            f"'{target}' cannot be loaded ({type(fault).__name__}: {fault})",
            "Install the module, or put it beside the experiment file.",
        ) from fault
    if not callable(function):
        raise InputError(_KEY, f"'{target}' is not a function", "Name one that returns a model.")
    return function


def signature_defaults(function: Callable[..., Any]) -> dict[str, object]:
    """The arguments that an experiment can set, with their defaults; None where there is none."""
    return {
        name: None if argument.default is argument.empty else argument.default
        for name, argument in inspect.signature(function).parameters.items()
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
        and (argument.default is argument.empty or isinstance(argument.default, str | int | float))
    }


def call_function(function: Callable[..., Any], values: Mapping[str, object]) -> Mapping[str, Any]:
    try:
        model = function(**values)
    except (InputError, TimeLimitError):
        raise
    except Exception as fault:
        last = fault.__traceback__
        while last is not None and last.tb_next is not None:
            last = last.tb_next
        where = f" at {last.tb_frame.f_code.co_filename}, line {last.tb_lineno}" if last else ""
        raise InputError(
            _KEY, f"the function raised {type(fault).__name__}{where}: {fault}", "Correct it."
        ) from fault
    if not isinstance(model, Mapping) or "python" in model:
        raise InputError(
            _KEY,
            f"the function returned {type(model).__name__}",
            "Return sojourn.Model.from_events(...) or sojourn.Model.from_generator(...).",
        )
    return model
