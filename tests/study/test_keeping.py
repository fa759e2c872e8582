"""A study without a journal keeps its samples all the same."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import jrs
from jrs.study import keeping
from tests.helpers import ROOT, journal_lines, noisy, until


@pytest.fixture
def spare(tmp_path, monkeypatch):
    """Lists the spare journals, and whatever else is beside them."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return lambda: [each for each in (tmp_path / "state").rglob("*") if each.is_file()]


@pytest.mark.parametrize("error", [KeyboardInterrupt(), jrs.InputError("a policy's")])
@pytest.mark.parametrize(
    "designs", [[0, 0.1, 2], [lambda: 0, lambda: 0.1, lambda: 2]], ids=["named", "lambdas"]
)
def test_an_exception_has_the_journal_and_says_how_to_go_on(spare, monkeypatch, error, designs):
    def simulate(design, seed):
        calls.append((design, seed))
        return noisy(design() if callable(design) else design, seed)

    def ask(study, index=None):
        if len(calls) == 500:
            raise error
        return plain(study, index)

    calls, plain = [], keeping.LiveStudy.ask
    monkeypatch.setattr(keeping.LiveStudy, "ask", ask)
    with pytest.raises(type(error)) as caught:
        jrs.select(simulate, designs, budget=600)
    monkeypatch.setattr(keeping.LiveStudy, "ask", plain)
    (path,), note = spare(), caught.value.__notes__[-1]
    assert (Path(caught.value.journal), path.stat().st_mode & 0o777, len(journal_lines(path))) == (
        path,
        0o600,
        500,
    )
    assert re.search(rf"leader is (2|<lambda> #3)\..*journal='{path}'", note)
    choice = jrs.select(simulate, designs, budget=600, journal=path)
    assert (len(calls), len(set(calls)), choice.journal) == (600, 600, path)


@pytest.mark.parametrize("seconds", [0, 99])
def test_a_study_that_ends_well_leaves_nothing(spare, monkeypatch, capsys, seconds):
    monkeypatch.setattr(keeping, "_SECONDS_TO_SPARE", seconds)
    seen = []
    choice = jrs.select(lambda *call: seen.extend(spare()) or noisy(*call), [0, 1], budget=30)
    assert (choice.journal, spare(), bool(seen)) == (None, [], not seconds)
    assert ("resume it" in capsys.readouterr().err) == (not seconds)
    study = jrs.Study([0, 1], budget=30)
    while not study.finished:
        study.tell(trial := study.ask(), trial.seed)
    assert (bool(spare()), study.result().journal, spare()) == (not seconds, None, [])


def test_a_spare_journal_that_cannot_be_written_does_not_end_the_study(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(keeping, "_SECONDS_TO_SPARE", 0)
    assert sum(jrs.select(noisy, [0, 1], budget=30).counts) == 30
    assert capsys.readouterr().err.count("without a spare journal") == 1


def test_an_exception_in_your_own_loop_has_it_too(spare):
    with pytest.raises(ZeroDivisionError) as caught, jrs.Study([0, 1]) as study:
        study.add(0, [1, 3, 2]) or 1 / 0
    assert jrs.advise(caught.value.journal).counts == [3, 0]


PROGRAMS = {
    "select": "jrs.select(simulate, [0, 1], budget=999)",
    "Study": "study = jrs.Study([0, 1])\nwhile True: study.tell(t := study.ask(), simulate(0, t.seed))",
    "run": "main([*'run --alternative 0 1 --budget 999 -- sh -c'.split(), SCRIPT, '{alternative}'])",
}


@pytest.mark.parametrize(
    ("way", "ending"),
    [
        *((way, ending) for way in PROGRAMS for ending in ("SIGINT", "SIGKILL")),
        ("select", "SIGTERM"),
        ("run", "SIGTERM"),
    ],
)
def test_a_signal_loses_no_sample(tmp_path, spare, way, ending):
    program = f"""
import os, jrs
from jrs.cli import main
from jrs.study import keeping
keeping._SECONDS_TO_SPARE = {0 if ending == "SIGKILL" else 99}
SCRIPT = 'echo >> log; [ $(wc -l < log) -le 30 ] || exec sleep 99; echo $$'
def simulate(design, seed):
    import time
    print(file=open("log", "a"))
    time.sleep(99 * (os.path.getsize("log") > 30))
    return seed
{PROGRAMS[way]}"""
    (log := tmp_path / "log").touch()
    options = {
        "cwd": tmp_path,
        "env": os.environ | {"PYTHONPATH": str(ROOT)},
        "stderr": subprocess.PIPE,
        "text": True,
    }
    with subprocess.Popen([sys.executable, "-c", program], **options) as process:
        try:
            until(lambda: log.stat().st_size > 30)
            process.send_signal(getattr(signal, ending))
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert sum(jrs.advise(re.search(r"journal='(.*?)'", said)[1]).counts) == 30
