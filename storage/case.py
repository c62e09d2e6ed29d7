"""Names that some disks take for one name."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from sojourn.storage.errors import StoreError
from sojourn.storage.folder import Folder


def require_apart(folder: Folder, names: Iterable[str], location: str) -> None:
    """Refuse a store in which arrays share a folder: each would read as the last one written."""
    alike = defaultdict(list)
    for name in names:
        alike[unicodedata.normalize("NFD", name.upper().casefold())].append(name)
    for group in alike.values():
        if len(group) > 1 and not set(group) <= set(folder.entries()):
            listed = " and ".join(f"'{name}'" for name in group)
            problem = f"{listed} need a folder each in the store, and this disk ignores case"
            remedy = "Rename one of them, or set `output` to a disk that tells them apart."
            if location:
                problem = (
                    f"{listed} lack a folder each, as after a copy to a disk that ignores case"
                )
                remedy = "Use the store where it was written, or solve it again with --overwrite."
            raise StoreError(location, problem, remedy)
