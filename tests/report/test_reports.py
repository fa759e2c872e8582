"""Reports: what they say, that names stay text, and how they behave in a browser."""

import json
import pickle
import random
import re
import shlex
import shutil

import numpy as np
import pytest
from scipy import integrate, stats

import jrs
from tests.helpers import SAMPLES, command
from tests.report.pages import Page, browse, in_browser, needs_browser, report_of

ODD = ["<script>document.title='hit'</script>", '"><img src=x onerror="alert(1)">', "{{ 7*7 }} $x$ &amp;"]


def noisy(mean, seed):
    return random.Random(seed).gauss(mean, 1)


def day(design, seed):
    draw = random.Random(seed).gauss
    if seed % 11 == 0:
        raise RuntimeError("no <b>solution</b>")
    return {
        "cost": draw(3 * design["servers"] - design["room"], 1),
        "wait": draw(design["room"] / design["servers"], 0.2),
    }


GRID = jrs.grid(servers=[1, 2, 3], room=[1, 2, 4])


def test_it_opens_with_the_answer_and_has_its_sections_in_order(tmp_path):
    choice = jrs.select(day, GRID, objective="cost", minimize=True, budget=200, model="normal")
    page = report_of(choice, tmp_path)
    assert page.all("h1") == ["Of 9 alternatives, servers=1, room=4 is the best (smallest mean cost)."]
    assert page.all("h2") == [
        *("Reasons for doubt", "The differences", "The grid", "Where the samples went"),
        *("How the confidence grew", "Failures", "All alternatives", "To repeat it"),
    ]
    assert f"{len(choice.failed)} samples of" in page.text
    assert "RuntimeError: no <b>solution</b>" in " ".join(page.all("li"))
    assert "RuntimeError: no <b>solution</b>" in page.all("td")
    assert all(
        value.startswith("data:")
        for _, own in page.tags
        for key, value in own.items()
        if key in ("src", "href")
    )


def test_an_answer_in_doubt_does_not_claim_to_be_the_best(tmp_path):
    choice = jrs.advise({"a": [1, 2, 3, 2.5], "b": [1.1, 2.2, 3, 2.4]})
    page = report_of(choice, tmp_path)
    assert page.all("h1") == ["Of 2 alternatives, b leads so far (largest mean)."]
    assert f"is {100 * choice.prob_best:.1f}% that b is the best." in page.all("p")[0]
    assert page.all("li")[:2] == ["The samples do not yet separate the leaders.", "a may be as good as b."]


def test_the_bars_are_drawn_to_scale(tmp_path):
    choice = jrs.select(noisy, [0, 1, 3], budget=90, baseline=1, policy="equal")
    tags = report_of(choice, tmp_path).tags
    zero = next(float(own["x1"][:-1]) for _, own in tags if own.get("class") == "zero")
    points = [float(own["cx"][:-1]) - zero for tag, own in tags if tag == "circle"]
    ahead, behind = (choice.means[index] - choice.means[1] for index in (2, 0))
    assert points[0] > 0
    assert points[0] / points[1] == pytest.approx(ahead / behind, rel=0.02)


def test_the_confidence_at_each_point_is_that_of_the_samples_up_to_then():
    choice = jrs.select(noisy, [0, 0.4], budget=96, dependent=False, common_seeds=False)
    frame, (samples, chances) = choice.to_frame("sample"), choice._record.growth([1])
    assert samples.tolist() == list(range(4, 96, 4))
    for count, chance in list(zip(samples, chances, strict=True))[4::6]:
        values = (frame.head(count).filter(name=name)["value"].to_numpy() for name in choice.names)
        first, second = (stats.t(len(each) - 1, each.mean(), stats.sem(each)) for each in values)
        exact = integrate.quad(lambda x, a=first, b=second: a.cdf(x) * b.pdf(x), -9, 9)[0]
        assert chance == pytest.approx(exact, abs=0.01)


@pytest.mark.long(after=9)
@pytest.mark.parametrize(
    ("make", "says"),
    [
        (lambda: jrs.Study(GRID).result(), "There is nothing to select yet."),
        (lambda: jrs.select(noisy, [1], budget=12), "Best (largest mean): 1."),
        (lambda: jrs.select(noisy, [0, 1, 5, 6], budget=60, top=2), "6, 5 are the best 2"),
        (lambda: jrs.select(lambda design, seed: 1 / design, [0, 1], budget=30), "A walkover"),
        (
            lambda: jrs.select(day, GRID, objective="cost", constraints=["wait < -9"], budget=60),
            "No alternative is",
        ),
        (
            lambda: jrs.select(day, GRID, objectives={"cost": "min", "wait": "min"}, budget=60),
            "the front so far",
        ),
        (lambda: jrs.select(noisy, [0, 4], quantile=0.9, budget=40), "0.9 quantile"),
        (lambda: jrs.select(noisy, [0, 4], policy="kn", tolerance=1), "Guarantee: for normal outputs"),
        (lambda: jrs.select(noisy, [0, 4], instances=9, baseline=4, tolerance=1), "Keep the baseline, 4"),
        (lambda: jrs.select(noisy, [0, 4], budget=40, model={"prior_std": 5}), "4 is the best"),
        (lambda: jrs.select(lambda a, b: b % 9 < a, [1, 7], budget=40, model="bernoulli"), "7 is the best"),
        (lambda: jrs.select(lambda a, b: 1.5, ["a", "b"], budget=40), "These 2 tie"),
        (lambda: jrs.compare("high", ["equal", "kg"], replications=2000), "kg is right most often"),
        (lambda: jrs.compare("high", "equal", replications=50, confidence=0.9), "equal is right in"),
        (lambda: jrs.fit("mid", states=2048, trial=False), "Weights for the"),
        (lambda: jrs.solve(SAMPLES / "finite-1.toml"), "The optimal PCS"),
    ],
)
def test_every_kind_of_result_has_a_report_a_frame_and_a_notebook_view(make, says, tmp_path):
    result = make()
    text = report_of(result, tmp_path).text
    assert says in text
    assert not re.search(r"\b(nan|None|inf)\b", text.partition("To repeat it")[0])
    assert result.to_frame().height
    assert ('<img src="data:image/png' in result._repr_html_()) == hasattr(result, "plot")


def test_a_comparison_says_which_policies_are_level(tmp_path):
    result = jrs.compare("high", {"one": "equal", "<two>": "equal"}, replications=100)
    assert report_of(result, tmp_path).all("li") == ["Within two standard errors, it is level with <two>."]


@pytest.mark.long(after=1)
@pytest.mark.parametrize("width", [40, 1])
def test_ten_thousand_designs_stay_under_two_megabytes(width, tmp_path):
    rng = np.random.default_rng(0)
    results = {f"{'&é' * width} {number}": rng.normal(number / 300, 1, 3) for number in range(10_000)}
    choice = jrs.advise(results)
    page = report_of(choice, tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 2 * 10**6
    assert (set(results) <= set(page.all("td"))) == (width == 1) != ("of 10,000 rows fit" in page.text)
    assert page.all("td").count(choice.best) >= 1


@pytest.mark.parametrize(
    ("designs", "options"),
    [
        (GRID, {"objective": "cost", "constraints": iter(["wait <= 2"]), "seed": np.int64(3)}),
        (GRID[1:], {"objective": "wait", "minimize": True, "on_failure": 9}),
        ({"it's": GRID[0], "b": GRID[4]}, {"objective": "cost", "cost": np.array([1, 5]), "baseline": "b"}),
        (iter(map(dict, GRID[:3])), {"objective": "cost", "instances": range(1, 30), "names": iter("abc")}),
    ],
)
def test_the_call_repeats_the_study(designs, options, tmp_path):
    choice = jrs.select(day, designs, budget=60, **options)
    [call] = report_of(choice, tmp_path).all("pre")
    assert eval(call, {"jrs": jrs, "day": day}).to_dict() == choice.to_dict()


def test_what_cannot_be_written_stands_as_a_variable(tmp_path):
    choice = jrs.select(lambda design, seed: seed % 7, [object(), object()], budget=20, policy="equal")
    assert report_of(choice, tmp_path).all("pre")[0].splitlines() == [
        "# with your own simulate, designs",
        "jrs.select(simulate, designs, budget=20, seed=0, policy='equal')",
    ]


def test_a_choice_still_pickles():
    choice = jrs.select(noisy, [0, 1], budget=22, policy=lambda posterior, key: 0)
    assert pickle.loads(pickle.dumps(choice)).to_frame("sample").equals(choice.to_frame("sample"))


@pytest.mark.parametrize(
    "options",
    [
        {"objective": "cost", "minimize": True, "baseline": GRID[4], "tolerance": "5%", "confidence": 0.9},
        {"objective": "wait", "top": 2, "instances": range(1, 30), "cost": range(1, 10), "on_failure": 0},
        {"objectives": {"cost": "min", "wait": "min"}, "tolerance": {"cost": 1}, "model": "smooth"},
        {"objective": "cost", "policy": "kn", "tolerance": 2},
    ],
)
def test_a_journals_report_is_its_studys(options, tmp_path):
    choice = jrs.select(day, list(map(dict, GRID)), budget=150, journal=tmp_path / "study.jsonl", **options)
    assert command("report", tmp_path / "study.jsonl").exit_code == 0
    own, found = report_of(choice, tmp_path), Page(tmp_path / "study.html")
    assert [found.all(tag) for tag in ("h1", "h2", "pre")] == [own.all(tag) for tag in ("h1", "h2", "pre")]
    assert found.all("td")[-40:] == own.all("td")[-40:]


def test_a_running_study_is_reported_and_left_alone(tmp_path):
    journal = tmp_path / "study.jsonl"
    jrs.select(noisy, [0, 1, 9], budget=30, journal=journal)
    with jrs.Study([0, 1], budget=99, journal=journal) as study:
        study.tell(study.ask(), 0.5)
        before = journal.read_bytes() + b'{"alternative": 0, "na'
        journal.write_bytes(before)
        assert command("report", journal).exit_code == 0
        assert journal.read_bytes() == before
    page = Page(tmp_path / "study.html")
    assert page.all("h1")[0].startswith("Of 2 alternatives")
    assert "It may be running still" in page.text


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("journal-*.jsonl")), ids=lambda path: path.stem)
def test_every_format_of_journal_has_a_report(path, tmp_path):
    assert command("report", path, "--out", tmp_path / "out.html").exit_code == 0
    assert set(json.loads(path.read_text().splitlines()[0])["alternatives"]) - {"gone"} <= set(
        Page(tmp_path / "out.html").all("td")
    )


def test_a_prior_that_the_journal_lacks_is_a_reason_for_doubt(tmp_path):
    jrs.select(noisy, [0, 1], budget=20, journal=tmp_path / "j", model={"prior_std": 0.1})
    header, *lines = (tmp_path / "j").read_text().splitlines(keepends=True)
    old = json.loads(header) | {"format": 4, "model": "normal"}
    (tmp_path / "j").write_text("".join([json.dumps(old), "\n", *lines]))
    command("report", tmp_path / "j")
    page = Page(tmp_path / "j.html")
    assert "does not hold the study's own model" in " ".join(page.all("li"))
    assert "Stopped at the budget" in page.text


def test_a_commands_report_has_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = "jrs run --alternative 2 3 --budget 8 --journal j --report run.html -- echo '{alternative}.{seed}'"
    for line in (
        run,
        "jrs advise j --report advise.html",
        "jrs compare high --policy equal --replications 9 --report compare.html",
    ):
        assert command(*shlex.split(line)[1:]).exit_code == 0
        assert Page(tmp_path / f"{line.split()[1]}.html").all("pre") == [line]
    command("report", "j")
    assert Page(tmp_path / "j.html").all("pre") == [run]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("report j.html", "would overwrite its journal"),
        ("report j.html --out empty", "end 'empty' in .html"),
        ("report empty", "has no samples yet"),
        ("report absent", "cannot read absent"),
        ("report table.csv", "is not a jrs journal"),
        (
            "run --alternative 1 2 --budget 9 --report no/such.html -- touch {alternative}",
            "there is no folder",
        ),
    ],
)
def test_a_mistake_is_refused_and_changes_no_file(line, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "journal-1.jsonl", "j.html")
    (tmp_path / "empty").touch()
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = command(*line.split())
    assert (result.exit_code, cause in result.stderr) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@needs_browser
def test_in_a_browser_it_sorts_fits_a_phone_and_keeps_names_as_text(tmp_path):
    names, means = [*ODD, "w" * 150], [9, -1000, 100, 1200]
    jrs.select(noisy, means, names=names, budget=40).report(tmp_path / "report.html")
    found = in_browser(
        tmp_path / "report.html",
        360,
        """
        const column = () => [...page.querySelectorAll(".sorts td:first-child")].map(td => td.textContent);
        const mean = [...page.querySelectorAll("button")].find(each => each.textContent == "paired mean");
        const orders = [column(), (mean.click(), column()), (mean.click(), column())];
        const root = page.documentElement;
        return {
          orders, overflow: root.scrollWidth - root.clientWidth, title: page.title,
          pictures: [...page.images].map(each => each.naturalWidth > 0),
          loaded: page.defaultView.performance.getEntriesByType("resource").length,
        };
        """,
    )
    rising = [names[index] for index in np.argsort(means)]
    assert found["orders"] == [rising[::-1], rising, rising[::-1]]
    assert (found["overflow"], found["pictures"], found["loaded"]) == (0, [True], 0)
    assert found["title"].startswith("Of 4 alternatives")


@needs_browser
def test_a_long_table_prints_on_a_few_pages(tmp_path):
    jrs.advise({f"d{each}": [each, each + 1, each + 3] for each in range(900)}).report(
        tmp_path / "report.html"
    )
    browse(tmp_path / "report.html", f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert 3 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 6
