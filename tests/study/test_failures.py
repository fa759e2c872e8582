"""Simulators that misbehave."""

import traceback
from decimal import Decimal

import jax.numpy as jnp
import numpy as np
import pytest

import jrs
from tests.helpers import noisy


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (np.nan, "nan"),
        (-np.inf, "inf"),
        (None, "None"),
        ("3", "not a number"),
        ([1, 2], "not a number"),
        (KeyError("k"), "KeyError"),
    ],
)
def test_a_failure_costs_a_sample_and_joins_no_mean(bad, reason):
    good, failed = [], []

    def simulate(mean, seed):
        if mean != 1 or seed % 3:
            good.append((mean, noisy(mean, seed)))
            return good[-1][1]
        failed.append(seed)
        if isinstance(bad, Exception):
            raise bad
        return bad

    choice = jrs.select(simulate, range(3), budget=60)
    assert (sum(choice.counts), choice.failures) == (60 - len(failed), [0, len(failed), 0])
    assert [failure[:2] for failure in choice.failed] == [("1", seed) for seed in failed]
    assert reason in choice.failed[0].reason
    assert choice.means[1] == pytest.approx(np.mean([value for mean, value in good if mean == 1]))


@pytest.mark.parametrize("broken", range(3))
def test_one_that_always_fails_is_set_aside(broken):
    choice = jrs.select(lambda mean, seed: None if mean == broken else noisy(mean, seed), range(3), budget=80)
    assert (choice.failures[broken], sum(choice.counts), choice.probabilities[broken]) == (5, 75, 0)
    assert choice.best != broken
    assert "set aside" in choice.warnings[0]


def test_a_winner_that_mostly_fails_earns_a_warning():
    calls = iter(range(1000))
    choice = jrs.select(
        lambda mean, seed: None if mean == 9 and next(calls) % 10 else noisy(mean, seed),
        [0, 1, 9],
        budget=120,
    )
    assert choice.best == 9
    assert "Warning: 9 failed" in str(choice)


@pytest.mark.parametrize("workers", [None, 2])
def test_a_typo_stops_at_once_with_its_traceback_and_spoils_no_journal(tmp_path, workers):
    def misspelt(design, seed):
        return design.servres

    with pytest.raises(AttributeError) as caught:
        jrs.select(misspelt, range(3), budget=10**6, workers=workers, journal=tmp_path / "j")
    assert "in misspelt" in "".join(traceback.format_exception(caught.value))
    assert not (tmp_path / "j").exists()
    assert jrs.select(noisy, range(3), budget=30, journal=tmp_path / "j").failures == [0, 0, 0]


@pytest.mark.parametrize(
    "one", [np.float32(1), np.int8(1), np.True_, jnp.ones(()), np.ones((1, 1)), True, Decimal(1)]
)
def test_scalars_of_any_kind_are_accepted(one):
    assert jrs.select(lambda *_: one, range(3), budget=6).means == [1, 1, 1]


def test_a_simulator_that_fails_half_the_time_is_not_taken_for_a_typo():
    for seed in range(40):
        assert jrs.select(
            lambda mean, s: noisy(mean, s) if s % 2 else None, range(3), budget=30, seed=seed
        ).selected
