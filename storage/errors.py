"""What can go wrong with a store."""

from sojourn.engine.base.errors import InputError


class StoreError(InputError):
    """A store cannot be read, or must not be used for this run."""

    def __init__(self, location: str, problem: str, remedy: str = "") -> None:
        super().__init__("", problem, remedy, location)
        self.args = (location, problem, remedy)


class LaterFormatError(StoreError):
    """A later release wrote the store."""


class DamagedChunkError(StoreError):
    """A chunk fails its checksum, or is missing though its points are marked as solved."""

    @classmethod
    def at(cls, location: str, key: str) -> "DamagedChunkError":
        remedy = f"`sojourn run {location}` solves its points again."
        return cls(location, f"the chunk {key} is damaged or missing", remedy)
