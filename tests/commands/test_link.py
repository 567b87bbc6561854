"""The command `link`: every row and cell comes back, with the id of its track."""

import bz2
import csv
import gzip
import io
import os
import subprocess
import sys
import weakref

import pyarrow.parquet as pq
import pytest

from stonesoup_acphd._commands import link as module
from stonesoup_acphd._commands.flags import SETTINGS
from stonesoup_acphd._commands.run import Run
from stonesoup_acphd._tracking.tracker import latest_history

from .spots import CONFIG, assert_links, spots, text_of

PLAIN = text_of("frame,x,y,who", "{},{},{},{}")


@pytest.fixture
def link(here, command):
    (here / "spots.yaml").write_text(CONFIG)

    def run(data, flags="--config spots.yaml", out="out.csv"):
        (here / "in.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
        status, _, said = command(f"link in.csv --out {out} {flags}")
        return (here / out).read_bytes() if status == 0 else None, said

    return run


def rows_of(data, **dialect):
    return [*csv.reader(io.StringIO(data.decode(), newline=""), **dialect)]


@pytest.mark.parametrize("flags", ["", "--config spots.yaml", "--config spots.yaml --lag 4"])
def test_rows_in_any_order_get_the_ids_of_their_targets(link, flags):
    rows = spots()[::-1]
    out, said = link(text_of("frame,x,y,who", "{},{},{},{}", rows), flags)
    header, *linked = rows_of(out)
    assert header == ["frame", "x", "y", "who", "track_id"]
    assert [row[:4] for row in linked] == [[*map(str, row)] for row in rows]
    assert_links([row[4] for row in linked], rows)
    assert "warning" not in said
    assert "75 rows are on 3 tracks" in said


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_keeps_its_spelling_delimiter_and_encoding(link, encoding):
    notes = ["007", '"a;""b""\r\nc"', " Müller ", "=1+1", "", "1e5"]
    lines = [f"{f};{x:.3f};{y:.2f};".replace(".", ",") + notes[f % 6] for f, x, y, _ in spots()]
    before = ["Ein Titel", "", "frame;x;y;Qualität"]
    text = "\r\n".join([*before, *lines[:9], "# a comment", "", *lines[9:]]) + "\r\n"
    ids = [row[-1] for row in rows_of(link(PLAIN)[0])[1:]]
    _, *given = csv.reader(io.StringIO("\n".join([before[-1], *lines]), newline=""), delimiter=";")
    out = link(text.encode(encoding))[0]
    assert out.startswith("frame;x;y;Qualität;track_id".encode(encoding))
    assert rows_of(out.decode(encoding).encode(), delimiter=";")[1:] == [
        [*(cell.replace("=1", "'=1") for cell in row), name]
        for row, name in zip(given, ids, strict=True)
    ]


def test_bytes_of_an_unknown_encoding_are_kept(link):
    name = b"\x83\x81\x83\x8d\x83\x93"  # Shift JIS, of which Windows-1252 lacks two bytes
    data = text_of("frame,x,y,name", "{},{},{},NAME").encode().replace(b"NAME", name)
    assert link(data)[0].count(name) == len(spots())
    assert "--encoding NAME" in link(data, out="out.parquet")[1]


def test_ids_stand_in_their_column_in_short_long_and_skipped_rows(link):
    lines = PLAIN.splitlines()
    lines[1], lines[2] = lines[1].rpartition(",")[0], lines[2] + ",,"
    odd = ["3,oops,1,0", "3,1,1,0,more", "4,,,", '5,"open,1,0']
    out, said = link(
        "\n".join([*lines, *odd]), "--config spots.yaml --skip-bad-rows --pad-short-rows"
    )
    *sound, word, long, empty, quote = out.decode().splitlines()
    assert_links([line.split(",")[4] for line in sound[1:]])
    assert [word, long, empty, quote] == [
        "3,oops,1,0,",
        "3,1,1,0,,more",
        "4,,,,",
        '"5,""open,1,0",,,,',
    ]
    assert "skipped 3 damaged rows" in said


def test_a_column_of_the_same_name_is_kept_under_another(link):
    out, _ = link(text_of("frame,x,y,track_id,detection_track_id", "{},{},{},{},a"))
    header, *rows = rows_of(out)
    assert header[3:] == ["detection_detection_track_id", "detection_track_id", "track_id"]
    assert [int(row[3]) for row in rows] == [row[3] for row in spots()]


def test_a_file_with_no_header_gets_one(link):
    out, _ = link(PLAIN.partition("\n")[2], "--config spots.yaml --columns frame=1,x=2,y=3")
    header, *rows = rows_of(out)
    assert header == ["column_1", "column_2", "column_3", "column_4", "track_id"]
    assert_links([row[-1] for row in rows])


def test_the_rows_of_two_sensors_share_a_track(link):
    rows = [row for row in spots() if row[3] >= 0]
    text = text_of("time,x,y,sensor", "{0},{1},{2},a\n{0},{1},{2},b", rows)
    out, _ = link(text, "--timing scans")
    assert_links([row[-1] for row in rows_of(out)[1:]], [row for row in rows for _ in "ab"])


def test_a_report_that_was_received_twice_is_linked_twice(link):
    rows = [(10 * f + 3 * k, x, y, k) for f, x, y, k in spots(40) if k >= 0]
    rows = sorted(rows + rows[20:30])
    out, _ = link(text_of("time,x,y", "{},{},{}", rows), "--timing reports")
    assert_links([row[-1] for row in rows_of(out)[1:]], rows)


def test_clutter_alone_keeps_its_rows(link):
    rows = [(k // 3, k * 7919 % 400, k * k * 104729 % 397, 0) for k in range(150)]
    out, said = link(text_of("frame,x,y", "{},{},{}", rows), "")
    assert [row[-1] for row in rows_of(out)] == ["track_id", *[""] * 150]
    assert "no track was found" in said


def test_a_bad_row_is_named_and_nothing_is_written(link, here):
    (here / "out.csv").write_text("old")
    _, said = link(PLAIN + "25,1,oops,0\n")
    assert f"in.csv, line {len(spots()) + 2}: y is 'oops'" in said
    assert "--skip-bad-rows" in said
    assert (here / "out.csv").read_text() == "old"


def test_a_file_that_changes_during_the_run_is_linked_as_it_was_read(link, here, monkeypatch):
    def ids_and_a_change(job, ids=module.linked_ids):
        (here / "in.csv").write_text("frame,x,y,who\n9,9,9,9\n" + PLAIN.partition("\n")[2])
        return ids(job)

    unchanged = link(PLAIN)
    monkeypatch.setattr(module, "linked_ids", ids_and_a_change)
    assert link(PLAIN) == unchanged


def test_the_input_is_never_replaced(link, here):
    link(PLAIN)
    os.symlink("in.csv", "soft.csv")
    os.link("in.csv", "hard.csv")
    for out in "in.csv", "soft.csv", "hard.csv":
        assert "an output cannot also be another file" in link(PLAIN, out=out)[1]
    line = [sys.executable, "-m", "stonesoup_acphd", "link", "-", "--config", "spots.yaml", "--out"]
    for out, status in ("in.csv", 2), ("piped.csv", 0):
        with open("in.csv") as stream:
            assert subprocess.run([*line, out], stdin=stream).returncode == status
    assert (here / "in.csv").read_text() == PLAIN
    assert (here / "piped.csv").read_text() == (here / "out.csv").read_text()


def test_files_are_unpacked_and_packed(link):
    out, _ = link(bz2.compress(PLAIN.encode(), 1), out="out.csv.gz")
    assert gzip.decompress(out) == link(PLAIN)[0]


def test_parquet_is_written_and_read(link, here, command):
    text = text_of("frame,x,y,code", "{},{},{},00{}")
    data, _ = link(text, out="out.parquet")
    table = pq.read_table("out.parquet")
    assert [str(own) for own in table.schema.types] == [
        "int64",
        "double",
        "double",
        "large_string",
        "int64",
    ]
    assert table["code"].to_pylist() == [f"00{row[3]}" for row in spots()]
    assert_links(table["track_id"].to_pylist())

    link(data, out="again.parquet")
    again = pq.read_table("again.parquet")
    assert again.columns == [*table.columns, table["track_id"]]
    assert [row[:5] for row in rows_of(link(data)[0])[1:]] == rows_of(link(text)[0])[1:]

    command("track out.parquet --config spots.yaml --out tracks.parquet")
    command("track out.parquet --config spots.yaml --out tracks.csv --checkpoint saved")
    header, *rows = rows_of((here / "tracks.csv").read_bytes())
    tracks = pq.read_table("tracks.parquet")
    assert tracks.column_names == header
    assert tracks["x"].to_pylist() == pytest.approx([float(row[2]) for row in rows])


def test_parquet_that_is_cut_short_is_a_clear_error(link):
    data, _ = link(PLAIN, out="out.parquet")
    assert "in.csv: it cannot be read as Parquet" in link(data[:-20])[1]


@pytest.mark.parametrize("verb", ["track", "link", "fit"])
def test_every_setting_is_a_flag(command, capfd, verb):
    with pytest.raises(SystemExit):
        command(f"{verb} --help")
    shown = capfd.readouterr().out
    assert "frame_rate" in SETTINGS
    assert [name for name in SETTINGS if f"--{name.replace('_', '-')}" not in shown] == []


def test_flags_go_into_a_fitted_config_and_win_over_it(link, here, command):
    text = text_of("bild,u,v", "{},{},{}")
    flags = "--columns frame=bild,x=u --columns y=3 --frame-rate 25 --origin -33.9,151 --no-compass"
    out, said = link(text, flags)
    assert "scans, 0.04 s apart" in said
    assert command(f"fit in.csv --out fitted.yaml {flags}")[0] == 0
    assert link(text, "--config fitted.yaml")[0] == out
    other = text.replace("bild", "takt")
    assert link(other, "--config fitted.yaml --columns frame=takt")[0] == out.replace(
        b"bild", b"takt"
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--columns x", "columns (--columns) must be NAME=COLUMN,..., not 'x'"),
        ("--columns frame=bild", "no column 'bild', which columns names; it has 1 'frame', 2 'x'"),
        ("--columns xx=2", "a key of columns"),
        ("--frame-rate 0", "(--frame-rate)"),
        ("--length-unit inches", "(--length-unit)"),
        ("--clutter [", "clutter (--clutter)"),
    ],
)
def test_a_bad_flag_is_named(link, flags, message):
    out, said = link(PLAIN, flags)
    assert out is None
    assert message in said


def test_a_checkpoint_is_refused_under_other_flags(link, command):
    link(PLAIN)
    line = "track in.csv --config spots.yaml --out t.csv --checkpoint saved --resume"
    assert [command(f"{line} --frame-step 1")[0] for _ in range(2)] == [0, 0]
    assert "another config" in command(f"{line} --frame-step 2")[2]


def test_memory_does_not_grow_with_the_scans_that_are_smoothed(link, monkeypatch):
    scans, held = [], []

    def noting(run, *arguments, take=Run._take):
        take(run, *arguments)
        scans.append(weakref.ref(latest_history(run.tracker)[0].record.detections))
        held.append(sum(own() is not None for own in scans))

    monkeypatch.setattr(Run, "_take", noting)
    monkeypatch.setattr("stonesoup_acphd._evaluation.config_check.ConfigCheck.is_full", True)
    monkeypatch.setattr("stonesoup_acphd._smoothing.smoother._WINDOW", 1)
    monkeypatch.setattr("stonesoup_acphd._evaluation.diagnostics._PART", 1)
    assert link(text_of("frame,x,y", "{},{},{}", spots(150)))[0]
    assert (len(held), max(held) < 70) == (150, True)


def test_running_out_of_memory_is_one_line(link, monkeypatch):
    def fail(job):
        raise MemoryError

    monkeypatch.setattr(module, "linked_ids", fail)
    out, said = link(PLAIN)
    assert (out, said.count("\n"), "memory has run out" in said) == (None, 1, True)
