"""Stores that version 0.1.0 wrote, with values that have been corrected since."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import sojourn
from sojourn.cli.main import main
from sojourn.engine.base.errors import InputError
from sojourn.engine.protocol.labels import ERROR_KINDS
from sojourn.storage.corrections import CORRECTIONS, changed_meaning
from sojourn.storage.source import Source
from tests.sweeps.running import assert_right, plain


@pytest.fixture
def released(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("corrected_since.zip"), tmp_path)
    return tmp_path


def test_old_values_of_a_corrected_method_are_named_and_solved_again(released, solved, capsys):
    path, said = released / "mixed.zarr", "2 values of guess may be wrong: the method simulation"
    with pytest.warns(UserWarning, match=said):
        sojourn.open(path)
    for command in (["show"], ["run", "mu=1,2,3"], ["show"]):
        assert main([command[0], str(path), *command[1:]]) == 0
        assert said in capsys.readouterr().out
    solved.clear()
    with pytest.warns(UserWarning, match="1 value of guess"):
        sojourn.run(path, ["mu=2,3"], retry_failed=True)
    for _ in range(2):
        assert_right(sojourn.run(path, ["mu=1,2,3"], retry_failed=True))
    assert solved == [("guess", 2), ("guess", 1)]
    assert main(["show", str(path)]) == 0 and "wrong" not in capsys.readouterr().out
    assert '"sojourn": "0.1.0, ' in plain(path).versions


def test_a_store_that_is_resumed_in_place_learns_the_later_methods(released):
    with pytest.warns(UserWarning, match="may be wrong"):
        sojourn.run(released / "mixed.zarr")
    flags = plain(released / "mixed.zarr").avail_method
    assert flags.flag_meanings.split() == list(ERROR_KINDS)
    assert flags.error_kinds.split() == list(ERROR_KINDS.values())


@pytest.mark.filterwarnings("ignore::sojourn.InputWarning")
@pytest.mark.parametrize("option", ["update", "retry_failed"])
def test_a_model_whose_meaning_was_corrected_is_not_mixed(released, option):
    path = released / "power.zarr"
    with pytest.warns(UserWarning, match=r"2 values of avail may be wrong: the meaning of a\^b"):
        sojourn.open(path)
    with pytest.raises(InputError, match=r"a\^b\^c in PRISM was corrected.*--update"):
        sojourn.run(path, ["mu=1,2,3"])
    sojourn.run(path, ["mu=2,3"], **{option: True})
    assert_right(sojourn.open(path))


@pytest.mark.parametrize(
    ("text", "changed"),
    [("2^3^2", True), ("a ^ (b + f(c)) ^ -d", True), ("(2^3)^2 + 2^(3^2) // a^b^c", False)],
)
def test_chains_of_powers_are_found(text, changed):
    source = Source({"model": {"prism": "m.sm"}, "measures": {}}, {"m.sm": text})
    assert bool(changed_meaning(source)) == changed


@pytest.mark.parametrize(
    ("law", "swept", "doubted"),
    [
        ("weibull(1e6, 1)", [], False),
        ("erlang(k, 1)", [], False),
        ("erlang(k, 1)", [("k", np.array([2, 10**6]))], True),
        ("gamma(1e6, 1)", [], True),
        ("gamma(k ** 13, 1)", [], True),
        ("law", [("law", np.array(["gamma(1e6, 1)"], object))], True),
    ],
)
def test_only_a_huge_shape_casts_doubt_on_volterra(law, swept, doubted):
    source = Source({"model": {"parameters": {"k": 3}, "events": {"e": {"delay": law}}}}, {})
    correction = next(each for each in CORRECTIONS if "volterra" in each.methods)
    assert correction.applies(source, swept) == doubted
