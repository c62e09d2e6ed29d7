"""The code behind a model in the Python form: telling when it has changed, and sending it along."""

import hashlib
import inspect
import pickle
import site
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from sojourn.engine.language.python_form import load_function
from sojourn.sweeps.experiment import Experiment


def model_function(experiment: Experiment) -> Callable[..., Any] | None:
    target = experiment.spec["model"].get("python")
    return None if target is None else load_function(target, experiment.files)


def code_digest(function: Callable[..., Any]) -> str:
    """Of the function's module, and of the modules it imports that are not installed."""
    sources = [Path(module.__file__ or "").read_bytes() for module in _own_modules(function)]
    if _is_interactive(function):
        # A script or a notebook holds much besides the model, such as the values to sweep.
        sources += _contents(function)
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


@contextmanager
def pickled_by_value(function: Callable[..., Any] | None) -> Iterator[None]:
    """Have cloudpickle copy the code, for workers that lack its modules or hold other versions."""
    import cloudpickle  # a run without workers need not load it

    already = cloudpickle.list_registry_pickle_by_value()
    modules = [m for m in _own_modules(function) if m.__name__ not in already] if function else []
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_interactive(value: object) -> bool:
    """Of a script or a notebook, or made at run time: no module's text says what it holds."""
    if inspect.isfunction(value) and "<" in value.__qualname__:
        return not any(each is value for each in value.__globals__.values()) or _in_main(value)
    return _in_main(value)


def _in_main(value: object) -> bool:
    return getattr(value, "__module__", None) == "__main__"


def _own_modules(function: Callable[..., Any]) -> list[ModuleType]:
    found: dict[str, ModuleType] = {}
    home = inspect.getmodule(function)
    waiting = list(_reachable(function, set())) if _is_interactive(function) else [function]
    while waiting:
        value = waiting.pop()
        if not (inspect.ismodule(value) or callable(value)):
            continue
        module = inspect.getmodule(value)
        if module is None or module.__name__ in found or not _has_own_file(module):
            continue
        if module is home or not _is_installed(module):
            found[module.__name__] = module
            waiting += vars(module).values()
    return [found[name] for name in sorted(found)]


def _has_own_file(module: ModuleType) -> bool:
    if module.__name__.partition(".")[0] in ("__main__", "sojourn"):
        return False
    file = getattr(module, "__file__", None) or ""
    return file.endswith(".py") and Path(file).is_file()


def _is_installed(module: ModuleType) -> bool:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return any(Path(module.__file__ or "").is_relative_to(folder) for folder in folders)


def _reachable(value: Any, seen: set[int]) -> Iterator[Any]:
    """The value and, if it was defined interactively, all that its code names."""
    if id(value) in seen:
        return
    seen.add(id(value))
    yield value
    if inspect.isfunction(value) and _is_interactive(value):
        names = (name for code in _codes(value.__code__) for name in code.co_names)
        used = [value.__globals__[name] for name in names if name in value.__globals__]
        used += [cell.cell_contents for cell in value.__closure__ or ()]
        used += [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
    elif inspect.isclass(value) and _is_interactive(value):
        used = [
            member for name, member in vars(value).items() if name[:2] != "__" or callable(member)
        ]
    else:
        used = (
            [value.__wrapped__] if _is_interactive(value) and hasattr(value, "__wrapped__") else []
        )
    for each in used:
        yield from _reachable(each, seen)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _contents(function: Callable[..., Any]) -> Iterator[bytes]:
    for value in _reachable(function, set()):
        if inspect.isfunction(value) and _is_interactive(value):
            for code in _codes(value.__code__):
                constants = [_stable(c) for c in code.co_consts if not isinstance(c, CodeType)]
                yield code.co_code + repr((code.co_names, code.co_varnames, constants)).encode()
        elif not inspect.ismodule(value):
            with suppress(pickle.PicklingError, TypeError, AttributeError):  # a lock, an open file
                yield pickle.dumps(_stable(value), protocol=4)


def _stable(value: Any) -> Any:
    """The order of a set changes from one process to the next."""
    return sorted(map(repr, value)) if isinstance(value, set | frozenset) else value
