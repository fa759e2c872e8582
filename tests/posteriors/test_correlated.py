import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jrs
from jrs.policies.aoap import Aoap
from jrs.policies.kg import KnowledgeGradient
from jrs.policies.value.envelope import log_expected_rise
from jrs.posteriors import Samples, selection
from jrs.posteriors.models.correlated import Correlated
from tests.helpers import floats, near, noisy, normal

PLACES = np.arange(6)


SMOOTH = np.exp(-((PLACES[:, None] - PLACES) ** 2) / 8)


SINGULAR = np.outer(PLACES - 2.5, PLACES - 2.5) + 1


def beliefs(means, covariance, noise=0.5):
    zeros = floats(0, len(means))
    return Correlated(Samples(zeros, zeros), floats(means), floats(covariance), floats(noise, len(means)))


@pytest.mark.parametrize("covariance", [SMOOTH, SINGULAR])
def test_sequential_updates_equal_one_batch_solve(x64, covariance):
    rng = np.random.default_rng(0)
    means, noise, where, values = (
        rng.normal(size=6),
        rng.uniform(0.2, 2, 6),
        rng.integers(0, 5, 12),
        rng.normal(size=12),
    )
    posterior = prior = beliefs(means, covariance, noise)
    for index, value in zip(where, values, strict=True):
        posterior = posterior.update(index, value)
    gain = covariance[:, where] @ np.linalg.inv(covariance[np.ix_(where, where)] + np.diag(noise[where]))
    for found in (posterior, prior.given(posterior.samples, None)):
        np.testing.assert_allclose(found.mean, means + gain @ (values - means[where]))
        np.testing.assert_allclose(found.covariance, covariance - gain @ covariance[where], atol=1e-12)


def test_a_diagonal_covariance_gives_the_independent_results(x64):
    means, variances = [0.3, 0, -0.5, 0.1], [0.2, 0.5, 1, 0.05]
    joint, apart = beliefs(means, np.diag(variances)), normal(means, variances, 0.5)
    for policy in (KnowledgeGradient(), Aoap(), jrs.ValueFunction().look_ahead()):
        np.testing.assert_allclose(jax.jit(policy.scores)(joint), policy.scores(apart), atol=1e-6)
    np.testing.assert_allclose(*(jax.jit(selection.prob_best)(each) for each in (joint, apart)), atol=0.008)
    same = [{"prior_covariance": np.diag([4, 1, 1])}, {"prior_std": [2, 1, 1]}]
    results = [
        jrs.compare(jrs.Scenario(budget=45, **keys), "kg", replications=300).to_dict() for keys in same
    ]
    assert results[0]["policies"] == results[1]["policies"]


def test_the_knowledge_gradient_matches_integration_and_its_closed_form(x64):
    rng, rise = np.random.default_rng(1), jax.jit(log_expected_rise)
    means, slopes = rng.normal(size=6) / 2, rng.normal(size=(6, 6)).round(1)
    z = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    expected = (means[:, None, None] + slopes[..., None] * z).max(0).mean(1) - means.max()
    np.testing.assert_allclose(jnp.exp(rise(means, slopes)), expected, rtol=2e-4)
    np.testing.assert_allclose(
        jnp.exp(rise(np.ones(6), slopes)), np.ptp(slopes, axis=0) / np.sqrt(2 * np.pi), rtol=1e-6
    )
    assert np.isfinite(rise(means * 1000, slopes)).all()


def test_the_look_ahead_matches_brute_force(x64):
    def gap(mean, covariance):
        b = mean.argmax()
        spread = covariance[b, b] + covariance.diagonal() - 2 * covariance[b]
        return np.min(np.delete(mean[b] - mean, b) ** 2 / np.delete(spread, b))

    scores = jax.jit(Aoap().scores)
    for mean in np.random.default_rng(2).normal(size=(10, 6)):
        values = [gap(mean, SMOOTH - np.outer(column, column) / 1.5) for column in SMOOTH]
        np.testing.assert_allclose(scores(beliefs(mean, SMOOTH)), values - gap(mean, SMOOTH), atol=1e-14)


def test_two_correlated_alternatives_match_the_closed_form():
    # Only the difference matters, and it has the variance of two independent means of variance 0.2.
    scenario = jrs.Scenario(prior_covariance=[[1, 0.8], [0.8, 1]], budget=12, initial=2)
    found = jrs.compare(scenario, "equal", replications=20_000).to_dict()["policies"]["equal"]
    assert near(found["pcs"], found["pcs_se"], 0.5 + np.arcsin(np.sqrt(0.2 / (0.2 + 1 / 6))) / np.pi)


def test_a_singular_covariance_works_with_every_policy():
    twins = SINGULAR[np.ix_([0, 5, 5], [0, 5, 5])]
    scenario = jrs.Scenario(prior_covariance=twins, budget=20, initial=0)
    for name, found in (
        jrs.compare(scenario, ["kg", "aoap", "ocba"], replications=300).to_dict()["policies"].items()
    ):
        assert found["pcs"] > 0.9, name


def test_a_study_learns_about_designs_that_it_never_sampled():
    model = {"prior_covariance": SMOOTH, "noise_std": 0.3, "initial": 0}
    study = jrs.Study(range(6), model=model, minimize=True)
    study.add(0, [2, 2])
    study.add(4, [-2, -2])
    choice = study.result()
    assert choice.probabilities[5] > 0.2 > choice.probabilities[1] + 0.19
    assert len({study.ask().alternative for _ in range(4)}) > 1
    assert jrs.select(lambda x, seed: noisy(x, seed) / 2, range(6), model=model, budget=20).best == 5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"prior_covariance": [[1, 0.5], [0.4, 1]]}, "not symmetric: row 1, column 2"),
        ({"prior_covariance": [[1, 2], [2, 1]]}, "not positive semidefinite.*-1"),
        ({"prior_covariance": [[1, 0], [0]]}, "2 rows of 2"),
        ({"prior_std": 1}, "not both"),
        ({"variance": "running"}, "known"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(jrs.InputError, match=message):
        jrs.Scenario(**{"prior_covariance": SMOOTH, "budget": 60, **keys})


def test_identical_alternatives_share_their_probability():
    model = {"prior_covariance": [[1, 1, 0.2], [1, 1, 0.2], [0.2, 0.2, 1]]}
    advice = jrs.advise({"a": [3, 2], "b": [4, 3], "c": [0, 1]}, model=model)
    np.testing.assert_allclose(advice.probabilities, [0.498, 0.498, 0.004], atol=0.008)


def test_the_gap_of_correlated_leaders_is_the_least_over_pairs(x64):
    rng, aoap = np.random.default_rng(0), jrs.policy("aoap", jrs.Scenario(alternatives=5, top=2, budget=99))

    def plain(p):
        order, mean, c = np.argsort(-p.mean), np.array(p.mean), np.array(p.covariance)
        return min(
            (mean[i] - mean[j]) ** 2 / (c[i, i] + c[j, j] - 2 * c[i, j]) for i in order[:2] for j in order[2:]
        )

    for root in rng.normal(size=(8, 5, 5)):
        prior = jrs.priors.correlated(rng.normal(size=5), root @ root.T, 0.5)
        assert jrs.features.gap(prior, top=2) == pytest.approx(plain(prior))
        np.testing.assert_allclose(
            aoap.scores(prior), [plain(prior.pretend(i)) - plain(prior) for i in range(5)]
        )


def test_top_with_a_covariance_runs_everywhere():
    covariance = np.exp(-(np.subtract.outer(range(5), range(5)) ** 2) / 4)
    scenario = jrs.Scenario(prior_covariance=covariance, top=2, budget=40, initial=0)
    found = jrs.compare(scenario, ["aoap", "equal"], select="pcs", replications=400, points=2).to_dict()[
        "policies"
    ]
    assert found["aoap"]["versus"]["equal"]["pcs"] > 0
    choice = jrs.select(lambda design, seed: design + seed % 2 / 9, range(5), model=scenario)
    assert choice.selected == [4, 3]
