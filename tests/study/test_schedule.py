"""Which samples are asked for, and with which seeds."""

import numpy as np
import pytest

import jrs
from tests.helpers import noisy


def seeds_by_design(**options):
    seen = {mean: [] for mean in (0, 0.1, 0.2)}
    jrs.select(
        lambda mean, seed: seen[mean].append(seed) or noisy(mean, seed), list(seen), budget=90, **options
    )
    return list(seen.values())


def test_a_seed_depends_on_the_study_the_alternative_and_the_count_alone():
    for first, second in zip(seeds_by_design(policy="kg"), seeds_by_design(policy="equal"), strict=True):
        assert first[: len(second)] == second[: len(first)]
    everything = np.concatenate(
        seeds_by_design(common_seeds=False) + seeds_by_design(seed=1, common_seeds=False)
    )
    assert len(set(everything)) == 180
    assert everything.min() >= 0
    assert everything.max() < 2**31


def test_common_seeds_pair_the_nth_samples():
    assert len({tuple(seeds[:10]) for seeds in seeds_by_design(common_seeds=True)}) == 1


@pytest.mark.parametrize(("policy", "window"), [("gcei", 4), ("auto", 4)])
def test_pending_samples_spread_a_batch(policy, window):
    study = jrs.Study(["a", "b", "far"], policy=policy)
    for name, mean in (("a", 0), ("b", 0.1), ("far", -9)):
        study.add(name, mean + np.linspace(-2, 2, 10))
    asked = [study.ask().alternative for _ in range(20)]
    assert all(set(asked[start : start + window]) == {"a", "b"} for start in range(0, 20, window))
