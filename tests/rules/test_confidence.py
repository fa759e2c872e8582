"""Seeds, pending samples, and why a study stops."""

import numpy as np
import pytest
from scipy import stats

import jrs
from tests.helpers import noisy


@pytest.mark.parametrize("seed", range(3))
def test_it_stops_as_soon_as_the_chances_of_each_rival_winning_sum_to_little(seed):
    study, samples = jrs.Study([0, 0.3, 0.6], budget=5000, confidence=0.99, seed=seed), {}
    risks = []
    while not study.finished:
        trial = study.ask()
        samples.setdefault(trial.alternative, []).append(noisy(trial.alternative, trial.seed))
        study.tell(trial, samples[trial.alternative][-1])
        if sum(map(len, samples.values())) >= 30:
            *rivals, leader = sorted(samples.values(), key=np.mean)
            t = [stats.ttest_ind(leader, rival, equal_var=False).statistic for rival in rivals]
            risks.append(stats.t.sf(t, [min(len(leader), len(rival)) - 1 for rival in rivals]).sum())
    assert risks[-1] <= 0.01 < min(risks[:-1]) * 1.03
    assert (study.result().stopped, study.result().prob_best >= 0.99) == ("confidence", True)


@pytest.mark.parametrize(("far", "used"), [(8, 0.795), (0, 0.535)])
def test_a_stop_leaves_a_margin_of_the_tolerance_which_grows_with_the_share_of_close_rivals(far, used):
    def study(tolerance):
        made = jrs.Study(range(2 + far), confidence=0.95, tolerance=tolerance)
        for index in range(2 + far):
            made.add(
                index, stats.zscore(stats.norm.ppf(np.linspace(0.01, 0.99, 200)), ddof=1) - 9 * (index > 1)
            )
        return made

    enough = stats.t.ppf(0.95, 199) * np.sqrt(2 / 200)
    assert study(1.01 * enough).result().prob_best > 0.95
    assert [study(share * enough / used).finished for share in (0.99, 1.01)] == [False, True]


def test_a_near_tie_for_the_last_place_does_not_starve_the_rest():
    designs, options = [0.6, 0.61, 0.62, 1, 1.001, 2], {"confidence": 0.95, "tolerance": 0.1, "top": 2}
    choices = [jrs.select(noisy, designs, budget=6000, seed=seed, **options) for seed in range(12)]
    assert {choice.stopped for choice in choices} == {"confidence"}


def test_a_tolerance_ends_a_tie():
    choice = jrs.select(lambda _, seed: noisy(0, seed), ["a", "b", "c"], confidence=0.95, tolerance=0.3)
    assert (choice.stopped, choice.prob_best >= 0.95) == ("confidence", True)
    assert "P(within 0.3 of the best)" in str(choice)


def test_equal_constants_end_without_a_budget():
    assert jrs.select(lambda *_: 7, range(3), confidence=0.95, tolerance=1e-6).stopped == "tie"
