from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import jrs
from tests.helpers import SAMPLES, error_of, json_of, near, noisy

KN = {"policy": "kn", "tolerance": 0.5}


def by_the_book(table, delta, alpha, updates):
    """The winner and each one's samples, from a [k, samples] table."""
    size = len(table)
    alive, counts = set(range(size)), [0] * size
    for r in range(10, table.shape[1]):
        means = table[:, :r].mean(1)

        def margin(i, j, r=r):
            first = r if updates else 10
            h_squared = (first - 1) * ((2 * alpha / (size - 1)) ** (-2 / (first - 1)) - 1)
            return max(
                0,
                delta
                / (2 * r)
                * (h_squared * np.var(table[i, :first] - table[j, :first], ddof=1) / delta**2 - r),
            )

        counts = [r if i in alive else count for i, count in enumerate(counts)]
        alive = {i for i in alive if all(means[i] >= means[j] - margin(i, j) for j in alive)}
        if len(alive) == 1:
            return alive.pop(), counts
    raise AssertionError("the table is too short")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("policy", ["kn", "kn++"])
def test_it_is_the_procedure_in_the_book(seed, policy):
    table = np.random.default_rng(seed).normal([[0.5], [0], [0.3], [0]], [[1], [2], [0.5], [1]], (4, 3000))
    rows = [iter(row) for row in table]
    choice = jrs.select(
        lambda index, _: next(rows[index]), range(4), confidence=0.9, **KN | {"policy": policy}
    )
    assert (choice.best, choice.counts) == by_the_book(table, 0.5, 0.1, policy == "kn++")
    assert ("only for small leads" in " ".join(str(choice).split())) == (policy == "kn++")
    assert (choice.stopped, choice.guarantee.holds) == ("guarantee", True)


def test_it_is_right_as_often_as_it_claims_in_the_hardest_case():
    rng = np.random.default_rng(0)
    choices = [
        jrs.select(lambda mean, _: rng.normal(mean), [0, 0, 0.5, 0], confidence=0.8, **KN) for _ in range(300)
    ]
    assert 0.8 <= np.mean([choice.best == 0.5 for choice in choices]) < 1


def test_workers_and_a_journal_change_nothing(tmp_path):
    designs = [0, 0.1, 0.5, 0.2]
    plain = jrs.select(noisy, designs, common_seeds=False, **KN)
    short = jrs.select(
        noisy, designs, budget=50, initial=10, common_seeds=False, journal=tmp_path / "j", **KN
    )
    assert (short.stopped, short.guarantee.holds) == ("budget", False)
    assert f"does not hold. The survivors are: {', '.join(short.guarantee.survivors)}" in str(short)
    with ThreadPoolExecutor(3) as executor:
        resumed = jrs.select(noisy, designs, journal=tmp_path / "j", executor=executor, **KN)
    assert (resumed.best, resumed.guarantee) == (plain.best, plain.guarantee)


def test_common_seeds_stay_paired_through_failures():
    def simulate(mean, seed):
        return None if mean == 0.1 and seed % 4 == 0 else 100 * noisy(0, seed) - mean

    choice = jrs.select(simulate, [0, 0.1, 0.6, 0.2], common_seeds=True, minimize=True, **KN)
    assert (choice.best, choice.counts[1], choice.guarantee.holds) == (0.6, 10, False)


@pytest.mark.parametrize("simulate", [lambda *_: 7, lambda _, seed: noisy(0, seed)])
@pytest.mark.parametrize("common_seeds", [False, True])
def test_it_ends_on_identical_alternatives(simulate, common_seeds):
    assert jrs.select(simulate, range(4), common_seeds=common_seeds, **KN).stopped == "guarantee"


def test_the_command_and_refusals():
    arguments = ("run", "--alternative", 1, "--alternative", 5, "--policy", "kn")
    found = json_of(*arguments, "--tolerance", 1, "--", "echo", "{alternative}.{seed}")
    assert found["guarantee"] == {"holds": True, "confidence": 0.95, "tolerance": 1, "survivors": ["5"]}
    assert "needs a tolerance" in error_of(*arguments, "--", "echo", "{alternative}")
    assert "for normal outputs" in error_of("solve", SAMPLES / "finite-1.toml", "--policy", "kn")
    for use in (lambda: jrs.policy("kn", "mid"), lambda: jrs.advise({"a": [1, 2], "b": [3, 5]}, policy="kn")):
        with pytest.raises(jrs.InputError, match="for studies and compare"):
            use()


def test_kn_spends_and_is_right_as_published():
    scenario = jrs.Scenario(true_mean=[0.5] + [0] * 9, budget=10**6, initial=10)
    found = jrs.compare(scenario, "kn", tolerance=0.4999, replications=1000).to_dict()["policies"]["kn"]
    assert near(found["samples"], found["samples_se"], 394, 6)  # sim-tools' KN
    assert (0.95 < found["pcs"] < 0.99, found["stated"]) == (True, pytest.approx(0.95))
