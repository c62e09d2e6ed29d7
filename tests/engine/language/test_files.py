import codecs
import pickle
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.engine.base.errors import InputError
from sojourn.engine.language.files import Files, decode, read_text

TEXT = "from,to,rate\narrêté,Größe,0.25\n"
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32", *WIDE])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "f") == TEXT


@pytest.mark.parametrize("encoding", WIDE)
def test_marks_in_either_byte_order_and_characters_beyond_ascii(encoding):
    text = "rate: λ * 2  # 故障 😀\n"
    assert decode(("\ufeff" + text).encode(encoding), "f") == text
    assert decode(text.encode(encoding), "f") == text


def test_accents_are_composed():
    assert decode(unicodedata.normalize("NFD", TEXT).encode(), "f") == TEXT


@pytest.mark.parametrize(
    "data",
    [
        "ok\nисправен\n".encode("cp1251"),
        "ok\narrêté\n".encode("cp850"),
        "ok\narrêté\n".encode("mac_roman"),
        "ok\n哄堆辫救\n".encode("gbk"),
        "ok\n故障中\n".encode("shift_jis"),
        "ok\narrêté ".encode() + "réparé\n".encode("cp1252"),
        codecs.BOM_UTF8 + b"ok\n\xff",
        b"ok\n\x01\x02",
    ],
)
def test_text_that_would_be_misread_is_refused_with_its_line(data):
    with pytest.raises(InputError, match="f.csv: line 2: .*UTF-8"):
        decode(data, "f.csv")


def test_a_workbook_is_called_one():
    with pytest.raises(InputError, match="workbook"):
        decode(b"PK\x03\x04...", "rates.xlsx")


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.binary(max_size=40))
def test_any_bytes_give_text_or_a_refusal(data):
    try:
        assert "\r" not in decode(data, "f")
    except InputError as fault:
        assert fault.file == "f"


def test_a_copy_needs_no_disk(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "a.csv").write_text("x\n")
    files = Files(tmp_path)
    assert files.read("data\\a.csv", "key") == "x\n"
    (tmp_path / "data" / "a.csv").unlink()
    assert pickle.loads(pickle.dumps(files)).read("data\\a.csv", "key") == "x\n"


def test_unreadable_files_name_the_key_and_the_remedy(tmp_path):
    (tmp_path / "rates.csv").write_text("0123456789")
    with pytest.raises(InputError, match="model.states: .*Did you mean 'rates.csv'"):
        Files(tmp_path).read("rate.csv", "model.states")
    with pytest.raises(InputError, match="not a regular file"):
        Files(tmp_path).read(".", "model.states")
    with pytest.raises(InputError, match="cannot read"):
        Files(tmp_path).read("a\0b", "model.states")
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "rates.csv", limit=9)
