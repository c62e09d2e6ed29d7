"""The root document of a store, put together again from the documents below it."""

import json
from typing import Any

from sojourn.storage.folder import Folder
from sojourn.storage.schema import FORMAT_KEY, LEDGER, MARKS, MESSAGES, SPARE_ATTRIBUTES, Schema
from sojourn.storage.swap import is_swapping
from sojourn.storage.zarr_array import DOCUMENT, group_document

# The ledger says what decides each value, so a run can do without the rest, and restores it.
_NO_PROVENANCE = {
    FORMAT_KEY: 1,
    **dict.fromkeys(("name", "description"), ""),
    **dict.fromkeys(("experiment", "files", "versions"), "{}"),
}


def rebuilt_root(folder: Folder) -> bytes | None:
    """None if the folder has no ledger, or lacks its root because it is half copied."""
    ledger = _document(folder, LEDGER)
    if ledger is None or is_swapping(folder):
        return None
    members = {path: _document(folder, path) for path in (*folder.entries(), MARKS, MESSAGES)}
    attributes = (_document(folder, SPARE_ATTRIBUTES) or {}).get("attributes", _NO_PROVENANCE)
    found = {path: document for path, document in members.items() if document}
    return json.dumps(group_document(attributes, found)).encode()


def has_provenance(schema: Schema) -> bool:
    return schema.attributes != _NO_PROVENANCE


def _document(folder: Folder, path: str) -> dict[str, Any] | None:
    try:
        document = json.loads(folder.read(f"{path}/{DOCUMENT}") or b"")
    except ValueError:
        return None
    return document if isinstance(document, dict) else None
