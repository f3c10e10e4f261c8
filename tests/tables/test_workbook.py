import datetime as dt
import zipfile

import pytest

from sa_opt.errors import InputError
from sa_opt.tables import history, read_table


def test_cells_become_text_and_keep_their_values(save_workbook):
    def edit(book):
        book["Parts"]["A4"].number_format = "00000"

    rows = [
        ["Catalogue"],
        [],
        ["part", "price", "since", "talk", "wait", "kept"],
        [123, 1.234, dt.datetime(2024, 2, 1), dt.time(0, 3, 25), dt.timedelta(hours=25), True],
        ["007", "2,5", dt.datetime(2024, 2, 1, 9, 30)],
    ]
    table = read_table(save_workbook(edit, Parts=rows))
    assert table.rows == (
        ("00123", "1.234", "2024-02-01", "00:03:25", "25:00:00", "TRUE"),
        ("007", "2,5", "2024-02-01 09:30:00", "", "", ""),
    )
    assert table.lines == (4, 5)
    assert [number.value for number in table.numbers(1)] == [1.234, 2.5]


def test_the_sheet_is_found_by_its_columns_or_named(save_workbook):
    path = save_workbook(Notes=[["About"]], North=[["a", "b"], [1, 2]], South=[["a", "c"], [3, 4]], Empty=[])
    assert history(path, "c").values.tolist() == [4]
    assert history(path, "a", sheet="south").values.tolist() == [3]
    assert history(path, "a", sheet=2.0).values.tolist() == [1]
    with pytest.raises(InputError, match="'North', 'South' all have"):
        history(path, "a")
    with pytest.raises(InputError, match="Did you mean 'South'"):
        history(path, "a", sheet="Suoth")
    with pytest.raises(InputError, match="'Empty' is empty"):
        history(path, "a", sheet="Empty")


def test_a_formula_gives_its_saved_result_or_an_error(save_workbook, tmp_path):
    path = save_workbook(Sales=[["a"], [1], ["=A2*2"]])
    with pytest.raises(InputError, match=r"sheet 'Sales': line 3.*formula with no saved result"):
        history(path, "a")
    calculated = tmp_path / "calculated.xlsx"
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(calculated, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"</f>", b"</f><v>2</v>"))
    assert history(calculated, "a").values.tolist() == [1, 2]
