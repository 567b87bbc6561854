import shutil

import pytest

from stonesoup_acphd._cli.main import main

from ..helpers import ROOT


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A working folder that holds the sample files."""
    shutil.copytree(ROOT / "examples/sample", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(capfd):
    """Run a command line, and return its status, standard output and standard error."""

    def run(line):
        status = main(line.split())
        return status, *capfd.readouterr()

    return run


@pytest.fixture
def track(here, command):
    def run(file="detections.csv", more="", config="tracker.yaml", out="-"):
        return command(f"track {file} --config {config} --out {out} {more}")

    return run
