"""Runs each page's code blocks in order, in an empty folder.

A block with a file name is written there. A block of `text` is what the block before it prints.
"""

import re
import runpy
import shlex

import pytest

import jrs
from jrs.cli import main
from tests.helpers import ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks_of(text):
    return re.findall(r"^```(\w*) ?(\S*)\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def run_commands(code):
    for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
        if program == "make":  # these install the project and run these very tests, so CI runs them
            assert f"\nmake {arguments[0]}\n" in (ROOT / ".ci" / "run").read_text()
        else:
            result = command(*arguments)
            assert (program, result.exit_code) == ("jrs", 0), result.stderr
            print(result.stdout)


@each_page
@pytest.mark.filterwarnings("ignore:The fitted policy lost")
def test_every_code_block_runs_and_prints_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    names, text = {"__name__": "__main__"}, page.read_text(encoding="utf-8")
    assert blocks_of(text.partition("\n## ")[0]), "a page opens with an example"
    for language, file, code in blocks_of(text):
        printed = capsys.readouterr().out
        if file:
            (tmp_path / file).write_text(code)
        elif language == "text":
            assert code.split() == printed.split(), printed
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            assert language in ("sh", "console")
            run_commands(code)


@each_page
def test_links_and_experiments_exist(page):
    text = page.read_text(encoding="utf-8")
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], anchor
    for name in re.findall(r"experiments\.([a-z_0-9]+)", text):
        assert (ROOT / "experiments" / f"{name}.py").exists(), name


def test_the_interface_page_is_current_and_whole():
    script = runpy.run_path(str(ROOT / "docs" / "interface.py"))
    page = script["PAGE"].read_text(encoding="utf-8")
    assert page == script["page"](), "run python docs/interface.py"
    assert [name for name in jrs.__all__ if f"\n`jrs.{name}" not in page] == []


@pytest.mark.parametrize("name", ["", *main.commands])
def test_every_help_has_an_example(name):
    assert f"Example:\n    jrs {name}" in command(*name.split(), "--help").stdout
