"""The docs' code runs, their links lead somewhere, and the reference matches the code."""

import re
import runpy
import shlex
import shutil

import pytest

import stonesoup_acphd as ac
from stonesoup_acphd._cli.main import main, parser

from .helpers import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@every_page
def test_the_code_of_a_page_runs_in_order(page, tmp_path, monkeypatch):
    """A YAML block that starts with `# name.yaml` is saved under that name for the later blocks.

    Commands on the sample files are run. The others take minutes or outside data, so they are
    parsed here, and test_examples.py runs their files.
    """
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "docs"}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        assert language in ("python", "yaml", "sh", "csv", "text")
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "yaml":
            (tmp_path / re.match(r"# (\S+\.yaml)", code)[1]).write_text(code)
        elif language == "sh":
            for line in re.findall(r"^stonesoup-acphd (.*)", code.replace("\\\n", ""), re.M):
                assert parser().parse_args(shlex.split(line))
                assert "examples/sample" not in line or main(shlex.split(line)) == 0
                assert all((tmp_path / path).exists() for path in re.findall(r"examples/\S+", line))


@every_page
def test_the_links_of_a_page_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", own).replace(" ", "-") for own in titles}


def test_the_reference_is_up_to_date_and_lists_every_public_name():
    maker = runpy.run_path(str(ROOT / "docs/make_components.py"))
    assert maker["PAGE"].read_text("utf-8") == maker["page"]()
    assert sorted(" ".join(maker["SECTIONS"].values()).split()) == sorted(ac.__all__)
