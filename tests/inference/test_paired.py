"""Common seeds: the statistics, the beliefs, and studies that use them."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import jrs
from tests.helpers import command, error_of, journal_lines, json_of, noisy

MEANS = [0.0, 0.3, 0.6, 0.9, 1.0]
SURE = {"confidence": 0.95, "budget": 50_000}


def own_noise(mean, seed):
    return np.random.default_rng([seed, round(mean * 1000)]).normal()


def shared(mean, seed):
    """Nearly all of the noise comes with the seed."""
    return mean + 3 * noisy(0, seed) + 0.3 * own_noise(mean, seed)


def unshared(mean, seed):
    return mean + own_noise(mean, seed)


def spent(choices):
    return np.mean([sum(choice.counts) for choice in choices])


def test_a_paired_mean_is_that_of_least_squares():
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000) + 0.3 * (np.arange(3000) < 1000)  # the shared seeds were lucky ones
    y = 2 + 0.5 * x[:1000] + rng.normal(0, 0.4, 1000)
    choice = jrs.advise({"x": x, "y": y}, paired=True, dependent=False)
    line = stats.linregress(x[:1000] - x.mean(), y)
    assert choice.estimates[1] == pytest.approx(line.intercept, abs=5e-4)
    error = np.hypot(line.intercept_stderr, line.slope * stats.sem(x))
    assert np.ptp(choice.intervals[1]) == pytest.approx(2 * 1.96 * error, rel=0.005)


def test_a_rival_is_not_credited_with_its_easy_seeds():
    day = np.random.default_rng(0).normal(0, 10, 200) + 8 * (np.arange(200) < 100)
    noise = np.random.default_rng(1).normal(0, 0.3, 200)
    advice = jrs.advise({"steady": day, "lucky": (day - 2 + noise)[:100]}, paired=True, dependent=False)
    assert advice.means[1] > advice.means[0] + 2
    assert (advice.best, advice.prob_best > 0.99) == ("steady", True)
    assert advice.estimates[1] == pytest.approx(day.mean() - 2, abs=0.15)
    assert np.mean(advice.intervals[1]) == pytest.approx(advice.estimates[1])
    assert "paired mean" in str(advice)


def test_chances_and_loss_match_a_multivariate_normal():
    """Two rivals share noise that the leader lacks, so they tend to beat it together."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(4000, 4)) @ np.array([[9, 9, 9], [0, 1, 1], [0, 0.2, 0], [0, 0, 0.2]])
    matrix = noise - noise.mean(axis=0) + [0.012, 0.002, 0]
    advice = jrs.advise(dict(zip("abc", matrix.T, strict=True)), paired=True)
    draws = rng.multivariate_normal(matrix.mean(axis=0), np.cov(matrix.T) / 4000, 400_000)
    np.testing.assert_allclose(advice.probabilities, np.bincount(draws.argmax(axis=1)) / 400_000, atol=0.02)
    assert advice.expected_loss == pytest.approx(np.mean(draws.max(axis=1) - draws[:, 0]), rel=0.08)


@pytest.mark.parametrize("options", [{}, {"top": 2}, {"tolerance": 0.05}, {"policy": "kg"}], ids=str)
@pytest.mark.long
def test_common_seeds_save_most_of_the_samples(options):
    paired, unpaired = (
        [jrs.select(shared, MEANS, common_seeds=common, seed=seed, **SURE, **options) for seed in range(runs)]
        for common, runs in ((True, 20), (False, 3))
    )
    assert {choice.stopped for choice in paired} == {"confidence"}
    assert min(choice.prob_best for choice in paired) >= 0.95
    assert sum(set(each.selected) == set(MEANS[-len(each.selected) :]) for each in paired) >= 18
    assert spent(paired) < spent(unpaired) / 8


@pytest.mark.long
def test_common_seeds_in_vain_cost_little_more():
    paired, unpaired = (
        [jrs.select(unshared, MEANS, common_seeds=common, seed=s, tolerance=0.15, **SURE) for s in range(100)]
        for common in (True, False)
    )
    assert sum(choice.best >= 0.9 for choice in paired) >= 95
    assert spent(paired) < 1.4 * spent(unpaired)


@pytest.mark.long
def test_intervals_cover_the_true_means():
    choices = [jrs.select(shared, MEANS, budget=200, common_seeds=True, seed=seed) for seed in range(150)]
    low, high = np.moveaxis([choice.intervals for choice in choices], 2, 0)
    assert 0.9 < np.mean((low < MEANS) & (high > MEANS)) < 0.99


def test_workers_and_failures_keep_the_pairing():
    def flaky(mean, seed):
        return np.nan if own_noise(mean + 7, seed) > 0.85 else shared(mean, seed)

    with ThreadPoolExecutor(4) as pool:
        choices = [
            jrs.select(flaky, MEANS[:4], common_seeds=True, executor=pool, seed=seed, **SURE)
            for seed in range(10)
        ]
    assert [(choice.best, choice.stopped) for choice in choices] == [(0.9, "confidence")] * 10
    assert min(sum(choice.failures) for choice in choices) > 0
    assert spent(choices) < 150  # separate seeds take about a thousand


def test_the_order_in_which_trials_come_back_does_not_matter():
    def result(order):
        study = jrs.Study(MEANS, common_seeds=True, budget=100, policy="equal")
        for trial in [study.ask() for _ in range(100)][::order]:
            study.tell(trial, shared(trial.alternative, trial.seed))
        return study.result()

    np.testing.assert_allclose(result(1).probabilities, result(-1).probabilities, atol=0.01)
    assert (
        result(-1).prob_best
        > 0.7
        > jrs.select(shared, MEANS, budget=100, policy="equal", common_seeds=False).prob_best
    )


def test_a_resumed_journal_and_advice_on_it_are_paired_too(tmp_path):
    options = {"common_seeds": True, "minimize": True, "initial": 10, "confidence": 0.9999}
    close, journal = [0, 0.02, 0.05, 1], tmp_path / "a.jsonl"
    whole = jrs.select(shared, close, budget=300, **options)
    jrs.select(shared, close, budget=120, journal=journal, **options)
    resumed = jrs.select(shared, close, budget=300, journal=journal, **options)
    assert (resumed.best, resumed.counts) == (whole.best, whole.counts)
    for other in (resumed, jrs.advise(journal)):
        np.testing.assert_allclose(other.estimates, whole.estimates)
        np.testing.assert_allclose(other.probabilities, whole.probabilities, atol=0.005)


def test_added_samples_are_paired_in_order():
    study = jrs.Study([0, 0.2], common_seeds=True)
    samples = {mean: [shared(mean, seed) for seed in range(30)] for mean in (0, 0.2)}
    for mean, values in samples.items():
        study.add(mean, values)
    assert study.result().prob_best == pytest.approx(jrs.advise(samples, paired=True).prob_best)
    assert study.result().prob_best > jrs.advise(samples).prob_best + 0.2


def test_success_rates_are_paired():
    def passes(rate, seed):
        return seed / 2**31 < rate

    paired, unpaired = (
        [
            jrs.select(passes, [0.4, 0.45, 0.5], model="bernoulli", common_seeds=common, seed=seed, **SURE)
            for seed in range(24)
        ]
        for common in (True, False)
    )
    assert [choice.best for choice in paired] == [0.5] * 24
    assert spent(paired) < spent(unpaired) / 2


def test_alternatives_that_differ_on_few_seeds_are_not_judged_by_the_rest():
    day = np.random.default_rng(0).normal(0, 10, 10)
    assert jrs.advise({"a": day + 0.01, "b": day}, paired=True).prob_best < 0.6


@pytest.mark.parametrize("change", [lambda x: x + 1e9, lambda x: x * 1e-12, lambda x: x * 1e12])
def test_a_shift_or_a_scale_changes_nothing(change):
    plain = jrs.select(shared, MEANS, budget=120, common_seeds=True)
    other = jrs.select(lambda *call: change(shared(*call)), MEANS, budget=120, common_seeds=True)
    assert other.counts == plain.counts
    np.testing.assert_allclose(other.probabilities, plain.probabilities, atol=1e-3)


@pytest.mark.parametrize("top", [1, 2])
def test_under_ocba_a_noisy_rival_does_not_starve_the_rest(top):
    rng = np.random.default_rng(0)
    designs = {"far": (0.7, 2), "noisy": (0.9, 5), "leader": (1, 0.3), "clear": (99, 0.3)}
    names = list(designs)[: 2 + top]
    study = jrs.Study(names, policy="ocba", top=top, common_seeds=True, initial=10)
    for name in names:
        study.add(name, designs[name][0] + designs[name][1] * stats.zscore(rng.normal(size=10)))
    asked = [study.ask().name for _ in range(4000)]
    assert asked.count("far") > 3
    assert asked.count("leader") == pytest.approx(asked.count("noisy"), rel=0.01)


def test_a_prior_leaves_common_seeds_unused_and_says_so():
    choice = jrs.select(shared, MEANS, budget=60, common_seeds=True, model={"noise_std": 3})
    assert (choice.to_dict()["paired"], "no account of common seeds" in choice.warnings[0]) == (False, True)


def test_the_command_line_pairs(tmp_path):
    program = ["awk", "BEGIN { print {alternative} + {seed} % 100 + ({seed} * {alternative}) % 7 / 7 }"]
    designs = ["--alternative", 1, "--alternative", 9]
    found = json_of("run", *designs, "--confidence", 0.95, "--budget", 99, "--", *program)
    assert (found["best"], found["paired"], found["stopped"]) == ("9", True, "confidence")


def long_file(path, seeds):
    lines = [f"{mean},{seed},{shared(mean, seed)}" for mean, own in seeds.items() for seed in own]
    path.write_text("\n".join(["design,seed,cost", *np.random.default_rng(0).permutation(lines)]))
    return path


def test_next_names_the_leaders_seeds_first_and_then_new_ones(tmp_path):
    path = long_file(tmp_path / "a.csv", {1.0: range(101, 121), 0.98: range(101, 109)})
    advice = jrs.advise(path, paired=True, next=40)
    assert {name: len(rows) for name, rows in advice.next_rows.items()} == advice.next
    rival, leader = ([int(seed) for seed in advice.next_rows[name]] for name in ("0.98", "1.0"))
    assert sorted(rival[:12]) == list(range(109, 121))
    assert rival[12:] == leader[: len(rival) - 12] == list(range(121, 109 + len(rival)))
    assert "(seed 121 to" in " ".join(command("advise", path, "--paired", "--next", 40).stdout.split())


def test_next_names_the_rows_of_a_wide_file():
    found = json_of("advise", "-", "--paired", "--next", 6, stdin="a,b\n1.5,1.2\n9,9.4\n5,\n3.1,2.7\n7,7.2\n")
    assert found["next_rows"]["b"][:2] == ["3", "6"]
    assert found["next_rows"]["a"][0] == "6"


@pytest.mark.parametrize("seeds", [("7.0", "8.0", "9.0"), ("pilot", "8", "9")])
def test_new_seeds_follow_the_largest_however_it_is_written(seeds):
    rows = (f"{name},{seed},{noisy(0, n + ord(name))}" for name in "ab" for n, seed in enumerate(seeds))
    found = json_of("advise", "-", "--paired", "--next", 2, stdin="\n".join(["name,seed,y", *rows]))
    assert {named[0] for named in found["next_rows"].values()} == {"10"}


def test_next_names_the_seeds_that_a_journals_study_would_use(tmp_path):
    options = {"common_seeds": True, "journal": tmp_path / "a.jsonl", "policy": "equal"}
    jrs.select(shared, [0, 0.01], budget=20, **options)
    named = jrs.advise(tmp_path / "a.jsonl", next=10).next_rows["0"]
    jrs.select(shared, [0, 0.01], budget=40, **options)
    used = list(dict.fromkeys(str(line["seed"]) for line in journal_lines(tmp_path / "a.jsonl")))
    assert named
    assert named == used[10 : 10 + len(named)]


def test_files_are_joined_by_seed(tmp_path):
    both = long_file(tmp_path / "both.csv", {1.0: range(20), 0.9: range(20)})
    parts = [
        long_file(tmp_path / f"{n}.csv", {1.0: range(n, 20, 2), 0.9: range(1 - n, 20, 2)}) for n in (0, 1)
    ]
    one, two = (json_of("advise", *paths, "--paired") for paths in ([both], parts))
    assert one["prob_best"] == pytest.approx(two["prob_best"], abs=0.005)


@pytest.mark.parametrize(
    ("seeds", "cause"),
    [({1.0: [1, 2, 3], 0.9: [3, 5, 6]}, "share"), ({1.0: [1, 1, 2], 0.9: [1, 2]}, "some have two")],
)
def test_rows_that_cannot_be_paired_are_refused(tmp_path, seeds, cause):
    assert cause in error_of("advise", long_file(tmp_path / "a.csv", seeds), "--paired")
