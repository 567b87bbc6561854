"""Compression, encodings and workbooks give the same rows as plain text."""

import io
import sys
from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from xopen import xopen

from stonesoup_acphd._io.streams import encoding_of

from .spots import CONFIG, assert_links, spots, text_of


@pytest.fixture
def link(here, command):
    Path("spots.yaml").write_text(CONFIG)
    return lambda line: command(f"link {line} --config spots.yaml")


def save_book(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("in.xlsx")


TABLE = [("Frame", "X", "Y", "who"), *spots()]


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zst"])
def test_compressed_text_goes_in_and_out_and_a_cut_file_is_refused(link, suffix):
    with xopen(f"in.csv.{suffix}", "w") as file:
        file.write(text_of("frame,x,y", "{},{},{}"))
    data = Path(f"in.csv.{suffix}").read_bytes()
    Path("whole.dat").write_bytes(data)
    Path("cut.dat").write_bytes(data[:-20])
    assert link(f"whole.dat --out out.csv.{suffix}")[0] == 0
    assert Path(f"out.csv.{suffix}").read_bytes()[:2] == data[:2]
    with xopen(f"out.csv.{suffix}") as file:
        assert_links(pd.read_csv(file)["track_id"].fillna(0))
    status, _, errors = link("cut.dat --out cut.csv")
    assert (status, "cut short" in errors, Path("cut.csv").exists()) == (2, True, False)


@given(
    st.lists(st.text("abcxyzµ°²éøÅß€", min_size=1, max_size=8), max_size=4),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    st.integers(1, 30),
)
def test_a_table_is_decoded_to_what_was_encoded(titles, encoding, rows):
    text = ",".join(["frame,x,y", *(f"a {own} b" for own in titles)]) + "\n1,2.5,3\n" * rows
    data = text.encode(encoding)
    assert data.decode(encoding_of(data)) == text


def test_a_workbook_with_a_title_and_a_sheet_of_notes_is_linked(link):
    save_book(notes=[["Filmed on Monday"]], data=[["Spots of dish 4"], [], *TABLE])
    assert link("in.xlsx --out out.xlsx")[0] == 0
    out = pd.read_excel("out.xlsx")
    assert out.iloc[:, :4].values.tolist() == [[*row] for row in spots()]
    assert_links(out["track_id"].fillna(0))


def test_a_workbook_with_two_tables_asks_which(link):
    save_book(first=TABLE[:5], second=TABLE)
    status, _, errors = link("in.xlsx --out -")
    assert (status, "--sheet first or --sheet second" in errors) == (2, True)
    assert_links(
        pd.read_csv(io.StringIO(link("in.xlsx --out - --sheet second")[1])).track_id.fillna(0)
    )


def test_a_bad_cell_of_a_workbook_is_named_by_its_row(link):
    save_book(data=[["A title"], *TABLE[:3], (1, "far", 2, 0), *TABLE[3:]])
    assert "line 5: x is 'far'" in link("in.xlsx --out -")[2]


def test_text_in_a_workbook_stays_text_and_dates_stay_dates(link):
    Path("in.csv").write_text(text_of("frame,x,y,label,code", "{},{},{},=1+1,007"))
    assert link("in.csv --out out.xlsx")[0] == 0
    label, code = openpyxl.load_workbook("out.xlsx").active[2][3:5]
    assert [(own.data_type, own.value) for own in (label, code)] == [("s", "=1+1"), ("s", "007")]
    rows = [(datetime(2024, 5, 4, 8, 0, frame), x, y) for frame, x, y, _ in spots()]
    save_book(data=[("time", "x", "y"), *rows])
    Path("spots.yaml").write_text(CONFIG.replace("detections: {frame_rate: 1}", ""))
    assert link("in.xlsx --out out.xlsx")[0] == 0
    assert pd.read_excel("out.xlsx")["time"].tolist() == [time for time, _, _ in rows]


def test_tracks_in_a_workbook_are_those_in_text(track):
    assert track(out="out.xlsx")[0] == 0
    book, text = pd.read_excel("out.xlsx"), pd.read_csv(io.StringIO(track()[1]))
    pd.testing.assert_frame_equal(book.iloc[:, 1:], text.iloc[:, 1:], check_dtype=False, rtol=1e-4)
    assert pd.to_datetime(book["time"], format="ISO8601").equals(pd.to_datetime(text["time"]))


def test_a_workbook_without_its_extra_is_refused_before_the_run(track, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    status, _, errors = track("absent.csv", out="out.xlsx")
    assert (status, "the extra `xlsx`" in errors) == (2, True)
