import pytest

import jrs
from jrs.study.seeds import sample_seed
from tests.helpers import SAMPLES, journal_lines, noisy

SAMPLE = (SAMPLES / "journal-1.jsonl").read_text()


def opened(path, designs=("a", "café"), **options):
    return jrs.Study(designs, journal=path, **{"minimize": True, **options})


@pytest.mark.parametrize(
    ("encoding", "newline", "ending"),
    [("utf-8", "\n", None), ("utf-8-sig", "\r\n", None), ("utf-16", "\r\n", None), ("utf-8", "\n", -1)],
)
def test_the_stored_sample_opens_whole_and_goes_on_however_it_was_saved(tmp_path, encoding, newline, ending):
    path = tmp_path / "j"
    path.write_text(SAMPLE[:ending], encoding=encoding, newline=newline)
    with opened(path) as study:
        choice = study.result()
        assert (choice.means, choice.failed) == ([1.5, 5], [("café", 13, "the value is nan")])
        trial = study.ask()
        assert trial.seed == sample_seed(7, 0, 1), "the sample that was under way is asked for again"
        study.tell(trial, 6)
    with opened(path) as study:
        assert study.result().means == [3, 5]


def test_a_larger_budget_extends_it_as_if_it_had_never_stopped(tmp_path):
    calls = []

    def select(budget, **options):
        return jrs.select(
            lambda *call: calls.append(call) or noisy(*call), [0, 0.2], budget=budget, initial=5, **options
        )

    select(20, journal=tmp_path / "j", seed=3)
    extended = select(50, journal=tmp_path / "j")
    assert select(50, journal=tmp_path / "j").to_dict() == extended.to_dict()
    assert len(calls) == len(set(calls)) == 50
    assert extended.to_dict() == select(50, seed=3).to_dict()


def test_a_crash_at_any_byte_loses_no_finished_sample(tmp_path):
    path = tmp_path / "j"
    for length in range(0, len(SAMPLE), 7):
        path.write_text(SAMPLE[:length])
        with opened(path, seed=7) as study:
            study.add("a", 99)
        assert len(journal_lines(path)) == max(SAMPLE[: length + 1].count("\n") - 1, 0) + 1


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SAMPLE, {"designs": ["a", "b"]}, "alternative 2 is 'café', not 'b'"),
        (SAMPLE, {"designs": ["a"]}, "2 alternatives, not 1"),
        (SAMPLE, {"minimize": False}, "minimize=True"),
        (SAMPLE, {"seed": 1}, "seed=7"),
        (SAMPLE, {"model": "bernoulli"}, "0 or 1"),
        (SAMPLE.replace("4.0", "four"), {}, "line 3"),
        (SAMPLE + SAMPLE.splitlines(keepends=True)[1], {}, "repeats"),
        (SAMPLE.replace('"format": 1', '"format": 2'), {}, "upgrade"),
        ("my notes", {}, "not a jrs journal"),
    ],
    ids=range(9),
)
def test_a_refusal_names_the_difference_and_touches_nothing(tmp_path, text, options, message):
    path = tmp_path / "j"
    path.write_text(text + "{")
    with pytest.raises(jrs.InputError, match=message):
        opened(path, **options)
    assert path.read_text() == text + "{"
    path.write_text(SAMPLE)
    opened(path).close()


def test_one_writer_at_a_time(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "j")
    with opened(tmp_path / "j") as study, pytest.raises(jrs.InputError, match="in use"):
        opened(tmp_path / "link")
    with pytest.raises(jrs.InputError, match="closed"):
        study.add("a", 1)


def test_a_resumed_study_tries_again_what_an_outage_set_aside(tmp_path):
    calls = iter(range(1000))
    options = {"budget": 300, "journal": tmp_path / "j"}
    assert (
        jrs.select(lambda *call: noisy(*call) if next(calls) < 25 else None, [0, 3], **options).stopped
        == "failures"
    )
    for _ in range(2):
        mended = jrs.select(noisy, [0, 3], **options)
        assert (mended.best, sum(mended.counts), mended.stopped) == (3, 180, "budget")
