"""File names inside a file are relative to that file, and must stay right when files are merged."""

import os
import posixpath
import re
from pathlib import Path, PureWindowsPath
from typing import Any

from sojourn.engine.language.shape import child_key

_INPUT_KEYS = (
    "model.components",
    "model.transitions",
    "model.states",
    "model.prism",
    "model.fault_tree",
    "model.fault_tree[]",
    "sweep.table",
    "sweep.table.file",
)
_OPENED_KEYS = (
    "output",
    "cluster.scheduler_file",
    "cluster.tls.ca_file",
    "cluster.tls.cert",
    "cluster.tls.key",
)
OPENED_SECTIONS = ("output", "cluster")
"""Their files are opened from the working folder, not read through `Files`."""
_INNER_TABLE = re.compile(r"model(\.components\.\w+)+\.components")
_READ_BY_CALL = re.compile(r"""(\b(?:empirical|fit|steps)\(\s*(["']))((?:(?!\2).)+)(\2\s*[,)])""")


def folder_from(base: Path, folder: Path) -> str:
    """`folder` as a file in `base` would name it."""
    try:
        return Path(os.path.relpath(folder.resolve(), base.resolve())).as_posix()
    except ValueError:  # another drive
        return folder.resolve().as_posix()


def rebased(value: Any, key: str, folder: str) -> Any:
    """The value at `key`, with `folder` put before each file that it names."""
    if folder == ".":
        return value
    if isinstance(value, dict):
        return {name: rebased(item, child_key(key, name), folder) for name, item in value.items()}
    if isinstance(value, list):
        return [rebased(item, f"{key}[]", folder) for item in value]
    if not isinstance(value, str) or key == "description":
        return value
    if key in _INPUT_KEYS or key in _OPENED_KEYS or _INNER_TABLE.fullmatch(key):
        return within(folder, value)
    return _READ_BY_CALL.sub(lambda call: call[1] + within(folder, call[3]) + call[4], value)


def within(folder: str, name: str) -> str:
    """`name` under `folder`, unless it is absolute, a URL, given in Python or to be filled in."""
    name = os.path.expanduser(name) if name.startswith("~/") else name
    is_complete = "://" in name or PureWindowsPath(name).anchor
    if folder == "." or is_complete or not name or name.startswith(("${", "???", "<")):
        return name
    return posixpath.normpath(posixpath.join(folder, name))
