"""The risk of a claim against its definition, and the intervals that invert it."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import jrs
from jrs.inference.risk import fair_chance, log_risk, normal_score
from jrs.posteriors.student import as_normal, as_student


def mixture_risk(score, count):
    """One over the likelihood ratio of the effect to 0, averaged over a prior that is doubled above 0."""

    def ratio(effect):
        prior = 0.9 * stats.norm.pdf(effect, 0, 12**-0.5) + 0.1 * stats.norm.pdf(effect)
        return 2 * prior * np.exp(effect * score * count**0.5 - count * effect**2 / 2)

    return 1 / integrate.quad(ratio, -8, 8, points=[score / count**0.5], limit=200)[0]


def welch_score(first, second, lead):
    test = stats.ttest_ind(first, np.add(second, lead), equal_var=False)
    return stats.norm.isf(stats.t.sf(test.statistic, test.df))


def symmetric(mean, deviation, count):
    values = stats.zscore(stats.norm.ppf((np.arange(count) + 0.5) / count), ddof=1)
    return mean + deviation * np.random.default_rng(count).permutation(values)


@pytest.mark.parametrize(("score", "count"), [(0, 10), (2, 3), (3, 60), (3.5, 5000), (6, 100)])
def test_a_risk_is_one_over_a_mixture_of_likelihood_ratios(score, count):
    assert np.exp(log_risk(score, count)) == pytest.approx(mixture_risk(score, count), rel=1e-5)


@pytest.mark.parametrize(
    ("draw", "sign", "first"), [("standard_normal", 1, 5), ("standard_exponential", -1, 59)]
)
def test_a_false_claim_is_seldom_shown_however_often_it_is_looked_at(draw, sign, first):
    samples = sign * getattr(np.random.default_rng(0), draw)((2000, 1500))
    count = np.arange(1.0, 1501)[None]
    mean, second, third = (np.cumsum((samples - samples.mean()) ** power, 1) / count for power in (1, 2, 3))
    variance, cubes = second - mean**2, third - 3 * mean * second + 2 * mean**3
    count, mean, variance, cubes = (each[:, first - 1 :] for each in (count, mean, variance, cubes))
    t = mean * np.sqrt((count - 1) / variance)
    risk = np.exp(log_risk(normal_score(t, count - 1, cubes / variance**1.5 / count**0.5), count))
    assert 0.015 < (risk <= 0.05).any(axis=1).mean() <= 0.05
    assert (t > 1.645).any(axis=1).mean() > 0.25


@pytest.mark.parametrize("freedom", [2, 9, 100])
def test_the_normal_stand_in_for_a_t_is_close_and_cautious(freedom):
    t = np.linspace(-5, 5, 40)
    ratio = as_normal(t, freedom) / stats.norm.ppf(stats.t.cdf(t, freedom))
    assert 1 - 0.6 / freedom**2 < ratio.min() <= ratio.max() <= 1
    np.testing.assert_allclose(as_student(as_normal(t, freedom), freedom), t)


@pytest.mark.parametrize("alpha", [0.2, 0.05, 0.001])
def test_a_fair_chance_is_the_fewest_samples_that_seldom_miss_one_in_twenty(alpha):
    count = fair_chance(alpha)
    assert stats.binom.pmf(0, count, 0.05) <= alpha < stats.binom.pmf(0, count - 1, 0.05)
    for size in (40, 200, 5000):
        count = fair_chance(alpha, size)
        assert stats.hypergeom.pmf(0, size, size // 20, count) <= alpha
        assert stats.hypergeom.pmf(0, size, size // 20, int(0.9 * count)) > alpha


def test_a_choices_risk_is_holms_total_of_its_claims():
    columns = [symmetric(*each) for each in ((0, 1, 200), (-0.3, 1.2, 150), (-0.33, 0.8, 80))]
    choice = jrs.advise(dict(enumerate(columns)), tolerance=0.1, dependent=False)
    risks = []
    for rival in columns[1:]:
        shares = stats.sem(columns[0]) ** 2, stats.sem(rival) ** 2
        count = np.average([200, len(rival)], weights=shares)
        risks.append(mixture_risk(welch_score(columns[0], rival, -0.1), count))
    assert choice.risk == pytest.approx(max(max(risks), 2 * min(risks)), rel=0.005)


def test_differences_and_ratios_end_where_their_risk_is_half_of_alpha():
    old, new = symmetric(10, 3, 60), symmetric(13, 4, 60)
    choice = jrs.advise({"old": old, "new": new}, baseline="old", dependent=False)
    needed = optimize.brentq(lambda score: mixture_risk(score, 60) - 0.025, 1, 6)
    for side, difference, ratio in zip((1, -1), choice.differences[1][1:], choice.ratios[1][1:], strict=True):
        assert welch_score(new, old, difference) == pytest.approx(side * needed, rel=1e-3)
        assert welch_score(new, ratio * old, 0) == pytest.approx(side * needed, rel=1e-3)  # Fieller's
