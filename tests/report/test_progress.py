"""Progress in a log, by a clock that the simulator moves."""

import random
import re
from types import SimpleNamespace

import numpy as np
import pytest

import jrs
from jrs.report import progress


@pytest.fixture
def slow(monkeypatch):
    """A simulator that takes a second."""
    calls = []
    monkeypatch.delenv("JRS_PROGRESS")
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: len(calls)))

    def simulate(mean, seed):
        calls.append(seed)
        return random.Random(seed).gauss(0, 1) + random.Random(f"{seed} {mean}").gauss(mean, 1)

    return simulate


def test_a_log_gets_lines_at_growing_gaps(slow, capsys):
    jrs.select(slow, [0, 1, 3], names=["a", "b", "c\x1b[2J"], budget=400)
    printed = capsys.readouterr()
    lines = printed.err.splitlines()
    assert [int(re.search(r"] (\d+) samples", each)[1]) for each in lines] == [5, 15, 35, 75, 155, 275, 395]
    assert lines[0] == "jrs [0:00:05] 5 samples; no leader yet"
    assert (lines[-1], printed.out) == (r"jrs [0:06:35] 395 samples; P(best) = 1.00 for c\x1b[2J", "")


def test_a_rival_leads_before_it_is_shown_to_beat_the_baseline(slow, capsys):
    choice = jrs.select(
        slow, [0, 0.7], names=["old", "new"], baseline="old", tolerance=0.01, budget=35, initial=5
    )
    assert (choice.verdict, np.argmax(choice.means)) == ("unsure", 1)
    assert re.search(r"35 samples; P\(near best\) = 0\.[5-9]\d for new\n$", capsys.readouterr().err)


def test_a_short_study_prints_nothing(slow, capsys):
    jrs.select(slow, [0, 1], budget=4)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("size", "options"),
    [
        (120, {"initial": 2}),
        (5, {"baseline": 0}),
        (5, {"top": 2}),
        (30, {"model": "smooth"}),
        (4, {"instances": 200}),
    ],
)
def test_looking_changes_no_sample(size, options, slow, monkeypatch, capsys):
    def samples():
        choice = jrs.select(
            slow, [each / size for each in range(size)], budget=330, common_seeds=True, **options
        )
        return choice.to_frame("sample").drop("seconds")

    monkeypatch.setattr(progress, "_LONGEST_GAP", 1)
    watched = samples()
    assert capsys.readouterr().err.count(" for ") > 50
    monkeypatch.setenv("JRS_PROGRESS", "0")
    assert samples().equals(watched)
    assert capsys.readouterr().err == ""
