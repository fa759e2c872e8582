"""Runs each page's code blocks in order, in an empty folder. A block with a file name is written there."""

import re
import shlex

import pytest

from jrs.cli import main
from tests.helpers import ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks_of(page):
    return re.findall(
        r"^```(\w*) ?(\S*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)], ids=lambda page: page.name)
def test_every_code_block_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    names = {"__name__": "__main__"}
    for language, file, code in blocks_of(page):
        if file:
            (tmp_path / file).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            assert language in ("sh", "console")
            for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
                if program == "make":  # these install the project and run these very tests, so CI runs them
                    assert f"\nmake {arguments[0]}\n" in (ROOT / ".ci" / "run").read_text()
                else:
                    result = command(*arguments)
                    assert (program, result.exit_code) == ("jrs", 0), result.stderr


@each_page
def test_links_and_experiments_exist(page):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for name in re.findall(r"experiments\.([a-z_0-9]+)", text):
        assert (ROOT / "experiments" / f"{name}.py").exists(), name


@pytest.mark.parametrize("name", ["", *main.commands])
def test_every_help_has_an_example(name):
    assert f"Example:\n    jrs {name}" in command(*name.split(), "--help").stdout
