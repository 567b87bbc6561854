"""The command that writes the docs' tables and pictures."""

import re
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest

from .helpers import ROOT

MAKER = runpy.run_path(str(ROOT / "docs/make_figures.py"))
BLOCKS = re.compile(r"<!-- figure: (\S+) -->\n(.*?)<!-- end -->", re.S)


def blocks(root):
    pages = [root / "README.md", *root.glob("docs/*.md")]
    return {name: text for page in pages for name, text in BLOCKS.findall(page.read_text("utf-8"))}


@pytest.fixture
def make(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    shutil.copy(ROOT / "README.md", tmp_path)
    options = f"--pages {tmp_path} --work {tmp_path}/work --runs 2 --workers 1"
    return lambda line: MAKER["main"](f"{line} {options}".split())


def test_every_block_of_the_docs_has_been_filled():
    assert [name for name, text in blocks(ROOT).items() if not text.strip()] == []


def test_one_job_rewrites_its_own_table_alone_and_resumes(make, tmp_path):
    assert make("curved") == 0
    before, after = blocks(ROOT), blocks(tmp_path)
    assert [name for name in before if before[name] != after[name]] == ["curved"]
    assert re.search(r"2 runs .*\| U-ACPHD \| [\d.]+ ± [\d.]+ \|", after["curved"], re.S)

    runs = {path: path.stat().st_mtime_ns for path in tmp_path.glob("work/curved/runs/*/*")}
    assert make("curved") == 0
    assert {path: path.stat().st_mtime_ns for path in runs} == runs != {}
    assert blocks(tmp_path) == after


def test_the_readmes_rows_are_what_the_command_writes(make, tmp_path):
    assert make("sample") == 0
    assert blocks(tmp_path)["rows-out"] == blocks(ROOT)["rows-out"]


def test_a_job_that_lacks_its_data_says_so_and_changes_nothing(make, tmp_path, capsys):
    assert make("autoferry") == 1
    assert "needs scenario2_detections.json" in capsys.readouterr().err
    assert blocks(tmp_path) == blocks(ROOT)


def test_idf1_counts_broken_missed_and_false_links():
    from figures.linking import idf1

    targets = np.array([0, 0, 0, 1, 1, -1])
    links = {0: "a", 1: "a", 2: "b", 3: "c", 5: "c"}
    assert idf1(targets, links) == pytest.approx(2 * 3 / (5 + 5))


def test_idf1_of_clusters_is_that_of_their_points():
    from figures.clusters import _idf1_of_clusters
    from figures.linking import idf1

    rng = np.random.default_rng(0)
    targets, owners, holdings = (
        rng.integers(-1, 4, 200),
        rng.integers(0, 30, 200),
        np.zeros((30, 5)),
    )
    np.add.at(holdings, (owners, targets), 1)
    links = dict(enumerate(rng.integers(0, 6, 25)))
    of_points = {row: links[own] for row, own in enumerate(owners) if own in links}
    found = _idf1_of_clusters(holdings, links, np.sum(targets >= 0))
    assert found == pytest.approx(idf1(targets, of_points))


@pytest.mark.parametrize(
    ("script", "given", "expected"),
    [
        (
            "crowd_to_csv.py --every 2",
            "# id frame x y z\n7\t1\t0\t0\t2\n7\t2\t1.5\t2\t2\n8\t0\t3\t4\t2\n",
            "frame,x,y,who\n0,3,4,8\n1,1.5,2,7\n",
        ),
        (
            "reports_to_csv.py --first 1",
            "Time,MMSI,Latitude_degrees,Longitude_degrees\n1970-01-01 00:01:00.5,9,50,-1\n,,,\n",
            "time,latitude,longitude,who\n60.5,50,-1,9\n",
        ),
        (
            "reports_to_csv.py",
            "time,icao24,lat,lon,geoaltitude\n10,3c,51,0.5,900\n",
            "time,latitude,longitude,altitude,who\n10,51,0.5,900,3c\n",
        ),
    ],
)
def test_a_converter_takes_a_file_in_the_published_layout(tmp_path, script, given, expected):
    (tmp_path / "in.txt").write_text(given)
    name, *options = script.split()
    line = [sys.executable, ROOT / "examples" / name, "in.txt", "out.csv", *options]
    subprocess.run(line, cwd=tmp_path, check=True)
    assert (tmp_path / "out.csv").read_text() == expected
