import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

from jrs.core.ties import next_in_line
from jrs.policies.aoap import Aoap
from jrs.policies.equal import Equal
from jrs.policies.kg import KnowledgeGradient
from jrs.policies.ocba import Ocba
from jrs.policies.value.normal_loss import log_expected_excess
from tests.helpers import beta, floats, normal, random_normal, student

pytestmark = pytest.mark.usefixtures("x64")

POLICIES = [Equal(), Ocba(), KnowledgeGradient(), Aoap()]
each_policy = pytest.mark.parametrize("policy", POLICIES, ids=lambda policy: type(policy).__name__)
decide = jax.jit(lambda policy, posterior: policy(posterior, jax.random.key(0)))
scores = jax.jit(lambda policy, posterior: policy.scores(posterior))


def frequencies(policy, posterior, draws=6000):
    choices = jax.jit(jax.vmap(lambda key: policy(posterior, key)))(
        jax.random.split(jax.random.key(1), draws)
    )
    return np.bincount(choices, minlength=posterior.count.size) / draws


def plain_gap(mean, variance):
    leader = np.argmax(mean)
    return np.delete((mean[leader] - mean) ** 2 / (variance[leader] + variance), leader).min()


@pytest.mark.parametrize("size", [2, 3, 10])
def test_fast_aoap_picks_what_brute_force_picks(size):
    rng = np.random.default_rng(size)
    for posterior in (random_normal(rng, size) for _ in range(100)):
        mean, variance, noise = map(np.array, (posterior.mean, posterior.variance, posterior.noise_variance))
        narrowed = 1 / (1 / variance + 1 / noise)
        values = [plain_gap(mean, np.where(np.arange(size) == i, narrowed, variance)) for i in range(size)]
        assert decide(Aoap(), posterior) == np.argmax(values)
        gains = np.subtract(values, plain_gap(mean, variance))
        np.testing.assert_allclose(scores(Aoap(), posterior), gains, atol=1e-9)


def test_ocba_picks_the_most_starving():
    rng = np.random.default_rng(0)
    for posterior in (random_normal(rng, 6) for _ in range(100)):
        mean, noise, count = map(np.array, (posterior.sample_mean, posterior.noise_variance, posterior.count))
        leader = mean.argmax()
        shares = noise / np.where(mean == mean[leader], np.inf, mean[leader] - mean) ** 2
        shares[leader] = np.sqrt(noise[leader] * np.sum(shares**2 / noise))
        below_target = (count.sum() + 1) * shares / shares.sum() - count
        assert decide(Ocba(), posterior) == np.argmax(below_target)
        np.testing.assert_allclose(scores(Ocba(), posterior), below_target)


def test_knowledge_gradient_matches_powells_table():
    posterior = normal([1, 1.5, 2, 2, 3], [2.5, 2.5, 2.5, 2, 1], noise=0.04)
    expected = [0.0753, 0.1420, 0.2488, 0.1953, 0.0787]
    np.testing.assert_allclose(jnp.exp(KnowledgeGradient().scores(posterior)), expected, atol=1e-4)


@pytest.mark.parametrize("z", [0, 0.3, 2, 8, 40, 1000])
def test_the_log_loss_holds_far_into_the_tail(z):
    ratio = integrate.quad(lambda x: x * np.exp(-z * x - x * x / 2), 0, 40 / (1 + z), epsabs=0)[0]
    found = log_expected_excess(floats(z), floats(1))
    assert found == pytest.approx(np.log(ratio) + stats.norm.logpdf(z), abs=1e-6)


@each_policy
@pytest.mark.parametrize(
    "make", [lambda: normal([1] * 5, 0.1), lambda: student([1] * 5, 1, 4), lambda: beta([2] * 5, [3] * 5)]
)
def test_identical_alternatives_are_equally_likely(policy, make):
    np.testing.assert_allclose(frequencies(policy, make()), 0.2, atol=0.022)


def test_among_equal_scores_the_fewest_samples_come_first():
    assert list(next_in_line(np.array([2.0, 2, 1, 2]), np.array([5, 4, 0, 4]))) == [False, True, False, True]


@each_policy
def test_tied_rivals_are_both_sampled(policy):
    found = frequencies(policy, normal([0, 1, 0, -3], [0.2, 0.001, 0.2, 0.05], count=[5, 1000, 5, 20]))
    assert min(found[0], found[2]) > 0.1
    assert found[0] == pytest.approx(found[2], abs=0.05)


@each_policy
def test_scores_that_underflow_still_choose_by_merit(policy):
    orders = ([0, 1, 2], [2, 0, 1], [1, 2, 0])
    means, counts = np.array([0, 1, 1000.0]), np.array([40, 3, 50])
    found = [frequencies(policy, normal(means[o], 1e-6 / counts[o], 1e-6, counts[o]), 500) for o in orders]
    assert {order[np.argmax(shares)] for order, shares in zip(orders, found, strict=True)} == {1}


def test_policies_of_one_layout_never_share_compiled_code():
    assert jax.tree.structure(Aoap()) != jax.tree.structure(Equal())
