"""Intervals that hold at every look, against their formula and against Student's and Fieller's."""

import numpy as np
import pytest
from scipy.optimize import brentq

from jrs.beliefs.estimates import Estimates
from jrs.beliefs.spans import Spans, radius


def lai(count, weight, doubt):
    share = weight / (count + weight)
    power = (doubt**2 * share) ** (1 / count)
    return np.sqrt((count - 1) * (1 - power) / (power - share)) if power > share else np.inf


@pytest.mark.parametrize("count", [2, 3, 5, 10, 100, 10_000])
def test_the_radius_is_the_narrower_of_two_sequences_that_share_the_doubt(count):
    expected = min(lai(count, 5, 0.045), lai(count, 0.05, 0.005))
    with np.errstate(all="ignore"):
        assert radius(np.float64(count), count - 1, 0.05) == pytest.approx(expected)


def test_a_mean_seldom_leaves_its_interval_however_often_it_is_looked_at():
    samples, count = np.random.default_rng(0).normal(size=(2000, 1000)), np.arange(2.0, 1001)[None]
    mean = samples.cumsum(1)[:, 1:] / count
    error = np.sqrt((np.square(samples).cumsum(1)[:, 1:] / count - mean**2) / (count - 1))
    assert 0.015 < (abs(mean) > radius(count, count - 1, 0.05) * error).any(1).mean() < 0.05
    assert (abs(mean) > 1.96 * error)[:, 10:].any(1).mean() > 0.3


@np.errstate(all="ignore")
@pytest.mark.parametrize("slope", [None, -0.2, 0.5])
def test_ratios_are_fiellers_and_differences_students(slope):
    count, mean, variance = np.full(2, 40.0), np.array([10.0, 13]), np.array([0.3, 0.5])
    shared = {} if slope is None else {"anchor": 0, "slope": np.array([0, slope])}
    spans = Spans.of(Estimates(count, mean, variance, variance * count, count - 1, **shared), 0, 0.05)
    follows, reach = 0 if slope is None else 1 + slope, spans.hub_below[1] / variance[0] ** 0.5

    def errors(ratio):  # of the second less `ratio` times the first
        return (mean[1] - ratio * mean[0]) / np.sqrt(variance[1] + (follows - ratio) ** 2 * variance[0])

    ends = [brentq(lambda ratio, end=end: errors(ratio) - end, 0, 9) for end in (reach, -reach)]
    np.testing.assert_allclose(spans.ratios().T, [[1, 1, 1], [1.3, *ends]])
    half = reach * np.sqrt(variance[1] + (follows - 1) ** 2 * variance[0])
    np.testing.assert_allclose(np.transpose(spans.differences()), [[0, 0, 0], [3, 3 - half, 3 + half]])
