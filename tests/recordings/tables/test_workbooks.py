import importlib.util
from datetime import datetime, timedelta

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from appraise_rt import InputError, replay
from appraise_rt.recordings.tables import read_rows

BEGAN = datetime.fromisoformat("2024-03-14T23:59:00")
ROWS = [(7, BEGAN + timedelta(minutes=n), 80 + n, 36.6) for n in range(3)]
WANTED = [("7", 60 * n, 80 + n, 36.6) for n in range(3)]
HEADER = ("case", "time", "hr", "temp")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def shown(path):
    return [(e.case, e.t, e.hr.value, e.temp.value) for e in replay(path) if e.type == "vitals"]


def test_the_worksheet_with_the_table_is_found_and_midnight_is_a_time(tmp_path):
    path = workbook(tmp_path / "a.data", Notes=[["Read me"]], Vitals=[["Title"], [], HEADER, *ROWS])
    assert shown(path) == WANTED
    rows = list(read_rows(path, ["case", "time"]))
    assert (rows[1].line, rows[1].timestamp("time").hour) == (5, 0)


def test_durations_are_elapsed_times(tmp_path):
    rows = [(7, timedelta(minutes=n), 80 + n, 36.6) for n in range(3)]
    assert shown(workbook(tmp_path / "a.xlsx", Vitals=[HEADER, *rows])) == WANTED


def test_two_worksheets_that_could_be_meant_are_not_chosen_between(tmp_path):
    path = workbook(tmp_path / "a.xlsx", March=[HEADER, *ROWS], April=[HEADER, *ROWS])
    with pytest.raises(InputError, match="'March', 'April'"):
        shown(path)


def test_a_stray_cell_far_away_does_not_exhaust_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(HEADER)
    book.active["XFD1000000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="stray cell"):
        shown(tmp_path / "a.xlsx")


def test_parquet_with_a_pandas_index_and_short_floats(tmp_path):
    case, time, hr, temp = zip(*ROWS, strict=True)
    columns = {"case": case, "hr": hr, "temp": pyarrow.array(temp, pyarrow.float32())}
    table = pyarrow.table({**columns, "__index_level_0__": time})
    pyarrow.parquet.write_table(table, tmp_path / "a.pq")
    assert shown(tmp_path / "a.pq") == WANTED


def test_without_the_extra_a_workbook_says_how_to_install_it(tmp_path, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", Vitals=[HEADER, *ROWS])
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"\[study\]"):
        shown(path)
