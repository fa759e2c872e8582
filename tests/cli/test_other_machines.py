"""Windows, as far as Linux can stand in for it; and a cache that cannot be written."""

import os
import re
import subprocess
import sys

import click
import pytest

import jrs
from jrs.cli import main, windows
from jrs.study.sources import command
from tests.helpers import ROOT


def test_patterns_are_expanded_for_files_alone(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("split_a.csv", "split_b.csv"):
        (tmp_path / name).write_text(f"model,split1,split2,fit\n{name[6]},1.5,2.{ord(name[6])},9\n")
    monkeypatch.setattr(sys, "argv", ["jrs", "advise", "*.csv", "--columns", "split*", "--by", "model"])
    monkeypatch.setattr(windows, "IS_WINDOWS", True)
    monkeypatch.setattr(click.core, "os", type("Windows", (), vars(os) | {"name": "nt"}))
    main(prog_name="jrs", standalone_mode=False)
    assert capsys.readouterr().out.count("numbers from split1, split2") == 2


def test_a_batch_file_is_found_and_gets_no_text_that_its_shell_would_run(tmp_path, monkeypatch):
    (program := tmp_path / "npm.cmd").write_text("#!/bin/sh\necho $2")
    program.chmod(0o755)
    monkeypatch.setattr(command, "_IS_WINDOWS", True)
    monkeypatch.setattr(command.shutil, "which", lambda name: str(tmp_path / f"{name}.cmd"))
    choice = jrs.select(["npm", "{alternative}", "{seed}"], ["a b", "c", "d&del"], budget=20)
    assert min(choice.counts[:2]) > 0
    assert {(each.alternative, "'&'" in each.reason) for each in choice.failed} == {("d&del", True)}


@pytest.mark.parametrize("page", [ROOT / "README.md", ROOT / "docs/running.md", ROOT / "jrs/cli/run.py"])
def test_examples_quote_the_braces_that_powershell_would_run(page):
    lines = [
        each for each in page.read_text(encoding="utf-8").splitlines() if re.search(r"--\w.* -- \S", each)
    ]
    assert lines
    assert [each for each in lines if "{" in re.sub(r"'[^']*'|\"[^\"]*\"", "", each)] == []


def test_a_cache_that_cannot_be_written_gets_one_note(tmp_path):
    (tmp_path / "jrs" / ".lockfile").mkdir(parents=True)
    own = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jrs"), "JAX_COMPILATION_CACHE_MAX_SIZE": "100000000"}
    arguments = [sys.executable, "-m", "jrs", "compare", "--policy", "two-factor", "--replications", "9"]
    done = subprocess.run(arguments, env=os.environ | own, capture_output=True, text=True, check=True)
    assert re.fullmatch(r"Note: compiled code cannot be kept in .*\n", done.stderr)
