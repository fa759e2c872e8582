"""`jrs run`, with real processes and real kills."""

import json
import os
import signal
import subprocess
import sys

import pytest

from jrs.study.sources import family
from tests.helpers import ROOT, command, error_of, has_ended, journal_lines, json_of, until

TWO = ("--alternative", "1", "--alternative", "5")


def script(text, *more):
    return "--", "sh", "-c", text, "sh", "{alternative}", "{seed}", *map(str, more)


def test_the_last_line_is_the_value():
    found = json_of(
        "run",
        *TWO,
        "--budget",
        21,
        "--minimize",
        "--workers",
        4,
        *script('echo 99; echo "$1.$2"; echo; echo 7 >&2'),
    )
    assert (found["best"], found["selected"], found["next"]) == ("1", ["1"], {})
    assert sum(each["count"] for each in found["alternatives"]) == 21
    assert 5 < found["alternatives"][1]["mean"] < 6


def test_a_bad_exit_is_a_failure():
    failing = script("echo $2; [ $1 = 1 ] || { echo no licence >&2; exit 3; }")
    found = json.loads(command("run", "--json", *TWO, "--budget", 20, *failing).stdout)
    assert found["failed"][0]["reason"] == "the command exited with 3: no licence"
    assert found["best"] == "1"


@pytest.mark.parametrize("child_ends_first", [False, True])
def test_a_hang_fails_at_the_timeout_and_its_children_end(tmp_path, monkeypatch, child_ends_first):
    """A shell that outlives its child for a moment goes on, and prints a value that is none."""
    if child_ends_first:
        members = family._members
        monkeypatch.setattr(family, "_members", lambda *x: [p for p in members(*x) if p.name() == "sleep"])
    hang = script("[ -e $3 ] || { sleep 600 & echo $! > $3; wait; }; echo $2", tmp_path / "child")
    found = json_of("run", "--alternative", 1, 5, "--budget", 12, "--timeout", 1.5, *hang)
    assert found["warnings"][-1].endswith("the command timed out after 1.5 s")
    until(lambda: has_ended(int((tmp_path / "child").read_text())))


def test_a_name_reaches_the_command_untouched(tmp_path):
    names = ["a b; echo $HOME", "{seed}"]
    record = script('printf "%s\\n" "$1" >> $3; echo $2', tmp_path / "seen")
    json_of("run", "--alternative", names[0], "--alternative", names[1], "--budget", 4, *record)
    assert set((tmp_path / "seen").read_text().splitlines()) == set(names)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--", "no-such-program", "{alternative}"), "not an executable"),
        (("--", "echo", "1"), "{alternative}"),
        (script("echo done"), "'done', not a number"),
        (("--common-seeds", "--", "echo", "{alternative}"), "{seed}"),
    ],
)
def test_mistakes(arguments, message):
    assert message in error_of("run", *TWO, "--budget", 400, *arguments)


@pytest.mark.parametrize(
    "text",
    [
        """echo 'cost: 99'; echo '{"cost": {servers}.{seed}, "wait": {"mean": 1{buffer}}, "ok": "yes"}' """,
        "echo 'cost = {servers}.{seed}'; echo 'at 10:30'; echo ' wait.mean: 1{buffer}'; echo done",
        r"""printf '{\r\n "cost": {servers}.{seed},\r\n "wait.mean": 1{buffer}\r\n}\r\n' """,
    ],
)
def test_a_grid_with_outputs_and_a_constraint(text):
    grid = ("--parameter", "servers=2,5", "--parameter", "buffer=0, 9", "--constraint", "wait.mean > 15")
    found = json_of("run", *grid, "--minimize", "--budget", 24, "--", "sh", "-c", text)
    assert (found["best"], found["objective"]) == ("servers=2 buffer=9", "cost")
    assert {each["name"]: each["outputs"]["wait.mean"] for each in found["alternatives"]} == {
        f"servers={servers} buffer={buffer}": 10 + buffer for servers in (2, 5) for buffer in (0, 9)
    }


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ((), "name the alternatives"),
        (("n",), "like servers=2,3,4"),
        (("n=1,,2",), "like servers=2,3,4"),
        (("n=1,1",), "twice"),
        (("n=1,2", "n=3"), "name of its own"),
        (("n=1,2", "m=1,2"), "must contain {m}"),
        (tuple(f"n{i}=0,1" for i in range(40)), "the limit is"),
    ],
)
def test_mistakes_in_a_grid(parameters, message):
    flags = [word for each in parameters for word in ("--parameter", each)]
    assert message in error_of("run", *flags, "--budget", 99, "--", "echo", "{n}")


def test_a_range_is_its_whole_numbers():
    found = json_of("run", "--parameter", "x=1..5,9,-1..-2", "--budget", 16, "--", "sh", "-c", "echo {x}")
    assert [each["mean"] for each in found["alternatives"]] == [1, 2, 3, 4, 5, 9, -1, -2]
    assert "the limit is" in error_of(
        "run", "--parameter", "x=1..999999999999", "--budget", 9, "--", "echo", "{x}"
    )


def test_no_output_overwrites_a_journal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = "run", *TWO, "--budget", 4, "--journal", "x.html"
    assert "would overwrite the journal" in error_of(*flags, "--report", "./x.html", *script("touch ran"))
    assert list(tmp_path.iterdir()) == []
    command(*flags, *script("echo $2"))
    text = (tmp_path / "x.html").read_text()
    assert "would overwrite" in error_of("advise", "x.html", "--report", "x.html")
    assert "would overwrite" in error_of("report", "x.html")
    assert ([each.name for each in tmp_path.iterdir()], (tmp_path / "x.html").read_text()) == (
        ["x.html"],
        text,
    )


@pytest.mark.parametrize("trouble", ["| true", "> /dev/full", "ulimit"])
def test_each_output_is_written_whole_or_not_at_all(tmp_path, trouble):
    """A limit on a file's size stands in for a full disk. The plot is within it, and the report is not."""
    (report := tmp_path / "r.html").write_text("old")
    line = f"{sys.executable} -m jrs run {' '.join(TWO)} --budget 40 --plot p.pdf --report r.html"
    line += " -- echo {alternative}.{seed}"
    line = f"ulimit -f 25; {line}" if trouble == "ulimit" else f"{line} {trouble}"
    done = subprocess.run(
        ["bash", "-c", line],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert "Traceback" not in done.stderr
    assert sorted(each.name for each in tmp_path.iterdir()) == ["p.pdf", "r.html"]
    assert report.read_text().endswith("old" if trouble == "ulimit" else "</html>")


def test_commands_are_timed_and_smaller_is_better():
    naps = ("--alternative", 0.3, 0.05, "--time", "--budget", 6, "--timeout", "1m")
    found = json_of("run", *naps, "--", "sleep", "{alternative}")
    assert (found["best"], found["minimize"]) == ("0.05", True)
    assert found["alternatives"][0]["mean"] >= 0.3
    found = json_of("run", *naps, "--constraint", "nap > 0.1", *script("sleep $1; echo nap=$1"))
    assert (found["best"], list(found["alternatives"][0]["outputs"])) == ("0.3", ["nap", "time"])


def test_a_run_with_nothing_feasible_exits_with_1():
    result = command("run", *TWO, "--time-limit", "1s", "--constraint", "x > 9", *script("echo x=$1.$2"))
    assert result.exit_code == 1
    assert "The closest is 5. Stopped at the time limit" in " ".join(result.stdout.split())


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_the_same_command_resumes_after_a_kill(tmp_path, ending):
    journal, log, gate = tmp_path / "j", tmp_path / "log", tmp_path / "gate"
    # From the thirteenth call on, the simulator waits at the gate.
    text = "echo $1 $2 $$ >> $3; while [ $(wc -l < $3) -gt 12 -a ! -e $4 ]; do sleep 0.05; done; echo $1.$2"
    arguments = (
        *TWO,
        "--budget",
        "30",
        "--workers",
        "2",
        "--journal",
        str(journal),
        *script(text, log, gate),
    )
    options = {"cwd": ROOT, "stderr": subprocess.PIPE, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-m", "jrs", "run", *arguments], **options) as process:
        try:
            until(
                lambda: (
                    journal.exists()
                    and 12 < log.read_text().count("\n") == journal.read_text().count("\n") + 1
                )
            )
            assert "in use" in error_of("run", *arguments)
            os.killpg(process.pid, ending)
            assert b"Traceback" not in process.communicate(timeout=60)[1]
            if ending != signal.SIGKILL:
                assert process.returncode == 130
                until(lambda: all(has_ended(int(line.split()[2])) for line in log.read_text().splitlines()))
        finally:
            process.kill()
            gate.touch()
    finished = journal_lines(journal)
    with journal.open("a") as file:
        file.write(json.dumps(finished[0])[:30])
    assert sum(each["count"] for each in json_of("run", *arguments)["alternatives"]) == 30
    assert journal_lines(journal)[: len(finished)] == finished
    assert all(log.read_text().count(f"{line['name']} {line['seed']} ") == 1 for line in finished)
