import datetime
import zipfile

import openpyxl
import pytest

import sojourn

UP = {"of": "steady_reward", "reward": "state == up"}
PUMP = [["From", "To", "Rate"], ["up", "down", 1.234], ["down", "up", "0,5 + 1"]]


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(merge=None, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    book.save("plant.xlsx")


def availability(name="plant.xlsx"):
    return sojourn.solve({"transitions": name}, UP).value


def test_a_table_may_stand_anywhere_under_a_title():
    save(pump=[["Pump; as measured, 2024"], [], *([None, *row] for row in PUMP)])
    assert availability() == pytest.approx(1.5 / 2.734)


def test_a_merged_cell_holds_for_each_row():
    rows = [PUMP[0], ["up", "a", 1], ["up", "b", None], ["a", "up", 4], ["b", "up", 4]]
    save("C2:C3", pump=rows)
    assert availability() == pytest.approx(2 / 3)


def test_a_formula_gives_its_stored_result():
    save(pump=[*PUMP[:2], ["down", "up", "=3/2"]])
    with zipfile.ZipFile("plant.xlsx") as old, zipfile.ZipFile("saved.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            new.writestr(name, text.replace(b"<v></v>", b"<v>1.5</v>"))
    assert availability("saved.xlsx") == pytest.approx(1.5 / 2.734)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=3/2", "plant.xlsx: cell C3: its formula has no stored result"),
        ("#DIV/0!", "plant.xlsx: cell C3: it holds the error"),
        (datetime.date(2024, 11, 12), "line 3, column rate"),
        (datetime.time(1, 30), "line 3, column rate"),
    ],
)
def test_what_is_no_number_is_refused(cell, message):
    save(pump=[*PUMP[:2], ["down", "up", cell]])
    with pytest.raises(sojourn.InputError, match=message):
        availability()


def test_one_of_several_sheets_must_be_named():
    save(pump=PUMP, notes=[["measured in May"]])
    assert availability("plant.xlsx#Pump") == pytest.approx(1.5 / 2.734)
    with pytest.raises(sojourn.InputError, match='several sheets.*"plant.xlsx#pump"'):
        availability()
    with pytest.raises(sojourn.InputError, match="Did you mean 'pump'"):
        availability("plant.xlsx#pumps")


def test_a_damaged_workbook_is_refused(tmp_path):
    (tmp_path / "plant.xlsx").write_text("from,to,rate\n")
    with pytest.raises(sojourn.InputError, match="no readable workbook"):
        availability()


def test_rows_and_observations_come_from_sheets_and_the_store_needs_none(tmp_path):
    save(designs=[["a"], [1], [2.5]], times=[["hours"], [1.0], [2], [6]])
    wait = {"when": "not done", "delay": 'empirical("plant.xlsx#times")', "then": {"done": True}}
    model = {"parameters": {"a": 1}, "state": {"done": {"initial": False}}, "events": {"w": wait}}
    measures = {"cost": {"of": "total_reward", "reward": "a", "until": "done"}}
    study = {"model": model, "sweep": {"table": "plant.xlsx#designs"}, "measures": measures}
    sojourn.run(study, ["output=out.zarr"])
    (tmp_path / "plant.xlsx").unlink()
    assert sojourn.run("out.zarr").cost.values == pytest.approx([3, 7.5])
