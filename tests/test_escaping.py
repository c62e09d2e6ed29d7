from xml.etree import ElementTree
from xml.sax.saxutils import escape

import pytest

from sojourn.escaping import printable


@pytest.mark.parametrize("reveal_blanks", [False, True])
def test_any_text_becomes_fit_for_xml_and_a_terminal(reveal_blanks):
    shown = printable("".join(map(chr, range(0x10000))), reveal_blanks)
    assert ElementTree.fromstring(f"<a>{escape(shown)}</a>".encode()).text == shown
    assert not set(shown) & set("\x1b\r\x7f\x9b\u202e\u2066")
    assert printable("a\x1b[2J\nµ ± é", reveal_blanks) == "a\\x1b[2J\nµ ± é"


def test_a_label_keeps_the_blanks_that_a_message_reveals():
    assert printable("10\xa0ms\u200c") == "10\xa0ms\u200c"
    assert printable("10\xa0ms\u200c", reveal_blanks=True) == "10\\xa0ms\\u200c"
