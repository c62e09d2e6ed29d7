"""What `SOJOURN_DEBUG=1` adds to a message that stands for an exception."""

import sys
import traceback

from sojourn.engine.base.errors import is_debugging
from sojourn.escaping import printable


def show_traceback(fault: BaseException) -> None:
    """With the causes that `from None` hid: a bug may have been taken for a lost connection."""
    if not is_debugging():
        return
    link: BaseException | None = fault
    while link is not None:
        link.__suppress_context__ = False
        link = link.__context__
    print(printable("".join(traceback.format_exception(fault))), end="", file=sys.stderr)
