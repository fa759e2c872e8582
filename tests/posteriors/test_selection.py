import itertools

import jax
import numpy as np
import pytest
from scipy import stats

import jrs
from jrs.posteriors import selection
from tests.helpers import beta, normal, random_normal, selected_by, student

pytestmark = pytest.mark.usefixtures("x64")


prob_best = jax.jit(selection.prob_best)


expected_loss = jax.jit(selection.expected_loss)


LEVELS = (np.arange(50_000) + 0.5) / 50_000


def by_quantiles(laws):
    """The integrand is monotone in the level, so the midpoint rule is within 1e-5."""
    return [
        np.prod([other.cdf(points) for other in laws if other is not law], axis=0).mean()
        for law, points in ((law, law.ppf(LEVELS)) for law in laws)
    ]


@pytest.mark.parametrize(
    ("means", "deviations", "expected"),
    [
        ([0, 0, 0], [2, 1, 1], [0.397584, 0.301208, 0.301208]),
        ([0.1, 0, -0.1], [0.001, 1, 5], [0.278526, 0.264932, 0.456542]),
    ],
)
def test_reference_probabilities(means, deviations, expected):
    np.testing.assert_allclose(prob_best(normal(means, np.square(deviations))), expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_probabilities_hold_where_widths_differ_a_thousandfold(seed):
    rng = np.random.default_rng(seed)
    scales = rng.permutation([1e-3, 1, *10 ** rng.uniform(-3, 0, 2)])
    means, freedom = rng.normal(size=4) * rng.choice([0.002, 0.3]), rng.choice([1, 2, 5, 40, 301, 5000], 4)
    laws = [stats.norm(*pair) for pair in zip(means, scales, strict=True)]
    np.testing.assert_allclose(prob_best(normal(means, scales**2)), by_quantiles(laws), atol=1e-4)
    laws = [stats.t(*triple) for triple in zip(freedom, means, scales, strict=True)]
    np.testing.assert_allclose(prob_best(student(means, scales, freedom)), by_quantiles(laws), atol=1e-4)


@pytest.mark.parametrize(
    ("alphas", "betas"),
    [
        ([1, 2, 3], [1, 5, 2]),
        ([0.5, 0.5, 1], [10, 200, 9]),
        ([3e5, 1, 302], [7e5, 2, 700]),
        ([301, 320, 290], [1e6, 1e6, 1e6]),
        ([5000, 900, 20], [1, 0.5, 0.5]),
    ],
)
def test_beta_probabilities(alphas, betas):
    laws = [stats.beta(*pair) for pair in zip(alphas, betas, strict=True)]
    np.testing.assert_allclose(prob_best(beta(alphas, betas)), by_quantiles(laws), atol=1e-4)


def test_two_normal_alternatives_match_the_closed_forms():
    posterior, spread = normal([1e9 + 0.25, 1e9], [0.04, 0.05]), 0.3
    z = 0.25 / spread
    loss = spread * (stats.norm.pdf(z) - z * stats.norm.sf(z))
    assert expected_loss(posterior, 0) == pytest.approx(loss, rel=1e-4)
    assert expected_loss(posterior, 1) == pytest.approx(loss + 0.25, rel=1e-4)
    assert selection.confidence(posterior, np.array([0]), 0.1, selection.FINE) == pytest.approx(
        stats.norm.cdf(0.35 / spread), abs=1e-4
    )


def test_expected_loss_of_other_families():
    assert expected_loss(beta([1, 1, 1], [1, 1, 1]), 0) == pytest.approx(3 / 4 - 1 / 2, abs=1e-4)
    draws = np.random.default_rng(0).standard_t(5, (10**6, 3)) * [1, 0.01, 2] + [0.5, 0.3, 0]
    losses = draws.max(1) - draws[:, 0]
    found = expected_loss(student([0.5, 0.3, 0], [1, 0.01, 2], 5), 0)
    assert found == pytest.approx(losses.mean(), abs=4 * stats.sem(losses))
    assert np.isnan(expected_loss(student([0.5, 0.3, 0], 1, [1, 5, 5]), 0))


def select(posterior, rule):
    return selected_by(posterior, rule)[0]


def test_the_rules_differ_when_variances_do():
    posterior = normal([0.01, 0, 0], [1, 4, 1])
    assert [select(posterior, rule) for rule in ("mean", "pcs")] == [0, 1]


def test_the_pcs_rule_gives_up_almost_nothing_to_its_coarse_grid():
    rng = np.random.default_rng(0)
    for posterior in (normal(rng.normal(size=4) / 9, rng.uniform(0.1, 2, 4)) for _ in range(100)):
        assert prob_best(posterior)[select(posterior, "pcs")] > prob_best(posterior).max() - 0.002


def test_both_rules_agree_with_the_sample_mean_at_large_budgets():
    rng = np.random.default_rng(1)
    for _ in range(20):
        posterior = random_normal(rng, 4)
        samples = type(posterior.samples)(posterior.count * 1e5, posterior.prior_mean[::-1])
        posterior = posterior.replace(samples=samples)
        assert {int(select(posterior, rule)) for rule in ("mean", "pcs")} == {int(samples.mean.argmax())}


@pytest.mark.parametrize(
    ("means", "deviations", "expected"),
    [
        ([4, 3, 2, 1, 0], 1, [0.45046, 0.44489, 0.06389, 0.02632, 0.01444]),
        ([1, 0.8, 0.5, 0], [2, 1, 3, 1.5], [0.56362, 0.27725, 0.15050, 0.00864]),
    ],
)
def test_rate_optimal_shares(means, deviations, expected):
    np.testing.assert_allclose(jrs.optimal_shares(means, np.square(deviations)), expected, atol=1e-5)


def test_the_short_distribution_functions_match_scipy():
    points = np.sinh(np.linspace(-12, 12, 401))
    freedom = np.array([0.4, 1, 2, 3.5, 7.9, 8, 12, 100, 1e7])
    found = jax.vmap(student(0 * freedom, 1, freedom).marginals().cdf)(points)
    np.testing.assert_allclose(found, stats.t.cdf(points[:, None], freedom), atol=2e-7)
    alphas, betas = np.array([301, 301, 3010]), np.array([301, 1e7, 301])
    marginals = beta(alphas, betas).marginals()
    points = (marginals.centre[:, None] + marginals.scale[:, None] * np.linspace(-5, 5, 41)[None]).ravel()
    expected = stats.beta.cdf(np.array(marginals.value(points))[:, None], alphas, betas)
    np.testing.assert_allclose(jax.vmap(marginals.cdf)(points), expected, atol=2e-5)


@pytest.mark.parametrize("correlated", [False, True])
def test_the_rule_pcs_finds_the_likeliest_set(x64, correlated):
    rng, sets = np.random.default_rng(0), np.array(list(itertools.combinations(range(5), 2)))
    regrets = []
    for _ in range(25):
        mean, root = (
            rng.normal(size=5) / 9,
            np.diag(rng.lognormal(0, 2, 5)) + correlated * rng.normal(size=(5, 5)) / 2,
        )
        prior = (
            jrs.priors.correlated(mean, root @ root.T)
            if correlated
            else jrs.priors.normal(mean, root.diagonal())
        )
        drawn = np.sort(np.argsort(-(mean + rng.normal(size=(20_000, 5)) @ root.T))[:, :2])
        chance = {tuple(each): np.mean((drawn == each).all(1)) for each in sets}
        picks = (tuple(np.sort(selected_by(prior.replace(top=2), rule))) for rule in ("pcs", "mean"))
        regrets.append([max(chance.values()) - chance[pick] for pick in picks])
    by_pcs, by_mean = np.mean(regrets, axis=0)
    assert by_pcs < 0.004 < 0.015 < by_mean
