"""The one place where input files are read and turned into text."""

import codecs
import os
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sojourn.engine.base.errors import InputError, suggest
from sojourn.engine.language.workbook import sheet_text, workbook_and_sheet

MAX_FILE_BYTES = 50_000_000
TREE_SUFFIXES = (".dft", ".xml", ".opsa")

_SAVE_AS_UTF8 = "Save the file as UTF-8 text (in a spreadsheet: CSV UTF-8)."
_SAVE_AS_TABLE = f"{_SAVE_AS_UTF8} A table may also be a workbook named .xlsx."
# The mark of UTF-32-LE begins with that of UTF-16-LE, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY_SIGNATURES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "a compressed file",
}
# What other code pages look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"[\ufffd‚ƒˆ‰¤¦¨¬¯¸]|[^\x00-\x7f]{4}|[a-z][ŠŒŽŸ]|[A-Za-z][¡-¬®-³¹-¿„†‡][a-z]"
)
_UTF8_LETTER = re.compile(rb"[\x00-\x7f](?:[\xc2\xc3\xce][\x80-\xbf]|\xe2\x80)")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def decode(data: bytes, file: str) -> str:
    """The text of a file in any Unicode encoding or in Windows-1252, as NFC with `\\n` line ends.

    Other code pages cannot be told apart, so text that is not plausibly Western is refused.
    """
    for signature, kind in _BINARY_SIGNATURES.items():
        if data.startswith(signature):
            raise InputError("", f"this is {kind}, not text", _SAVE_AS_TABLE, file)
    encoding = _marked_encoding(data) or _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as fault:
        if encoding or _UTF8_LETTER.search(data):
            encoding = encoding or "utf-8"
            line = data[: fault.start].decode(encoding).count("\n") + 1
            problem = (
                f"the byte {data[fault.start]:#04x} does not belong in {encoding.upper()} text"
            )
            raise InputError(f"line {line}", problem, _SAVE_AS_UTF8, file) from None
        text = _western_text(data, file)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # A mark in mid-file is left by joining files; Ctrl-Z is how DOS ended them.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if control := _CONTROL.search(text):
        problem = f"found the control character {control.group()!r}"
        raise InputError(_line_at(text, control.start()), problem, _SAVE_AS_UTF8, file)
    return unicodedata.normalize("NFC", text)


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark, told by where the zero bytes of ASCII characters fall."""
    head = data[:4096].rstrip(b"\x00")
    zeros = [head[offset::4].count(0) for offset in range(4)]
    if sum(zeros) * 16 <= len(head):
        return None
    mostly_zero = [count * 8 > len(head) for count in zeros]
    if mostly_zero[2] and mostly_zero[3]:
        return "utf-32-le"
    if mostly_zero[0] and mostly_zero[1]:
        return "utf-32-be"
    return "utf-16-le" if zeros[1] + zeros[3] > zeros[0] + zeros[2] else "utf-16-be"


def _western_text(data: bytes, file: str) -> str:
    text = data.decode("cp1252", errors="replace")
    if odd := _NOT_WESTERN.search(text):
        found = text[max(odd.start() - 8, 0) : odd.end() + 8]
        problem = f"the encoding is neither Unicode nor Windows-1252, which reads {found!r}"
        raise InputError(_line_at(text, odd.start()), problem, _SAVE_AS_UTF8, file)
    return text


def _line_at(text: str, position: int) -> str:
    number = text.count("\n", 0, position) + 1
    return f"line {number}"


def read_text(path: Path, key: str = "", limit: int = MAX_FILE_BYTES) -> str:
    """The decoded text of a file of at most `limit` bytes; `key` is the setting that names it."""
    return decode(_read_bytes(path, key, limit), str(path))


def _read_bytes(path: Path, key: str, limit: int) -> bytes:
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(key, f"'{path}' is not a regular file", "Give the name of a file.")
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1) if path.stat().st_size <= limit else None
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(key, f"there is no file '{path}'", _nearest_file(path)) from None
    except (OSError, ValueError) as fault:
        reason = getattr(fault, "strerror", None) or fault
        problem = f"cannot read {str(path)[:200]!r}: {reason}"
        raise InputError(key, problem, "Check its name and permissions.") from None
    if data is None or len(data) > limit:
        problem = f"'{path}' is larger than the limit of {limit / 1e6:g} MB"
        raise InputError(key, problem, "Describe the model by events, or build it in Python.")
    return data


def _nearest_file(path: Path) -> str:
    try:
        names = sorted(entry.name for entry in path.parent.iterdir())
    except OSError:
        names = []
    remedy = suggest(path.name, names)
    return remedy if remedy.endswith("?") else "Check its name and its folder."


class Files:
    """The files that an experiment names.

    `texts` keeps whatever was read, so a copy sent to a worker, or rebuilt from a store, needs no
    disk.
    """

    def __init__(self, base: Path | None = None, texts: dict[str, str] | None = None) -> None:
        self.base = base
        self.texts = dict(texts or {})
        self.functions: dict[str, Callable[..., Any]] = {}
        """Models that were given as functions, by what stands for them under `python`."""

    def read(self, name: str, key: str) -> str:
        """The text of the file `name`, relative to `base`; `key` is the setting that names it."""
        if name not in self.texts:
            self.texts[name] = self._read(name, key)
        return self.texts[name]

    def _read(self, name: str, key: str) -> str:
        if (parts := workbook_and_sheet(name)) is None:
            return read_text(self._locate(name), key)
        book, sheet = parts
        return sheet_text(_read_bytes(self._locate(book), key, MAX_FILE_BYTES), sheet, book)

    def _locate(self, name: str) -> Path:
        base = self.base or Path()
        # As typed; as Windows writes folders; as macOS spells accents.
        spellings = (name, name.replace("\\", "/"), unicodedata.normalize("NFD", name))
        paths = [base / spelling for spelling in spellings]
        return next((path for path in paths if os.path.exists(path)), paths[0])


class StoredFiles(Files):
    """A store may come from anyone, so it cannot name files on this disk."""

    def read(self, name: str, key: str) -> str:
        if name not in self.texts:
            raise InputError(key, f"the store does not hold the file '{name}'")
        return self.texts[name]
