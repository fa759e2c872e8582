"""The shared cases of results files, where they are present."""

import json
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from jrs.cli import main

FILES = sorted((Path(__file__).parents[3] / "shared").glob("file-cases*.toml"))
cases = [case for path in FILES for case in tomllib.loads(path.read_text(encoding="utf-8"))["case"]]


@pytest.mark.parametrize("case", cases, ids=[case["name"] for case in cases])
def test_case(case, tmp_path):
    for name, text in case["files"].items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    for wanted in case["tries"]:
        paths = [str(tmp_path / name) for name in case["files"]]
        run = CliRunner().invoke(main, ["advise", *paths, *wanted["flags"], "--json"], catch_exceptions=False)
        if run.exit_code or not {"best", "counts", "says", "size"} & set(wanted):
            assert run.exit_code == 2, run.output
            assert all(word in run.stderr for word in wanted.get("refuses", ["no refusal"])), run.stderr
            continue
        found = json.loads(run.stdout)
        counts = {each["name"]: each["count"] for each in found["alternatives"]}
        assert (found["best"], counts) == (wanted.get("best", found["best"]), wanted.get("counts", counts))
        assert len(counts) == wanted.get("size", len(counts))
        if {"least", "most"} & set(wanted):
            assert wanted.get("least", 0) <= found["prob_best"] <= wanted.get("most", 1)
        assert all(word in " ".join(found["warnings"] + found["reading"]) for word in wanted.get("says", ()))
