"""Users' text, made safe to show."""

import unicodedata

_JOINERS = "\u200c\u200d"  # part of the spelling of Persian and Indic scripts


def printable(text: str, reveal_blanks: bool = False) -> str:
    """With escapes for what a terminal would obey, XML cannot hold, or reorders a line.

    A message reveals tabs, joiners and unusual spaces too, since they may be what is wrong.
    """

    def is_kept(c: str) -> bool:
        is_blank = c == "\t" or c in _JOINERS or unicodedata.category(c) == "Zs"
        return c == "\n" or (is_blank and not reveal_blanks)

    return "".join(c if c.isprintable() or is_kept(c) else repr(c)[1:-1] for c in text)
