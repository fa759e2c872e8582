"""The rivals from best-arm identification, each against a plain loop written from its paper's definition."""

import math

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import jrs
from tests.helpers import normal
from tests.policies.test_paper import frequencies

KNOWN = {"model": "normal", "prior_std": math.inf, "noise_std": [1, 2, 0.5, 1]}
NOISE = np.array(KNOWN["noise_std"]) ** 2


def table_of(seed, means=(0.9, 0, 0.3, 0.1)):
    return np.random.default_rng(seed).normal(means, NOISE**0.5, (3000, 4)).T


def studied(table, policy, **options):
    rows = [iter(row) for row in table]
    return jrs.select(lambda index, _: next(rows[index]), range(len(table)), policy=policy, **options)


def means_of(table, counts):
    return np.array([row[:count].mean() for row, count in zip(table, counts, strict=True)])


@pytest.mark.parametrize("budget", [23, 60, 200])
def test_successive_rejects(budget):
    table, alive, counts = table_of(budget), [0, 1, 2, 3], np.zeros(4, int)
    while len(alive) > 1:
        counts[alive] = math.ceil((budget - 4) / (len(alive) * (1 / 2 + 1 / 2 + 1 / 3 + 1 / 4)))
        last = list(alive)
        alive.remove(min(alive, key=lambda each: table[each, : counts[each]].mean()))
    extra = studied(table, "rejects", budget=budget, initial=1, model=KNOWN).counts - counts
    assert extra.min() == 0
    assert extra[last].sum() == budget - counts.sum()


def test_rejects_counts_the_first_samples_against_its_budget():
    counts = sorted(studied(table_of(0), "rejects", budget=60, initial=12, model=KNOWN).counts)
    assert counts == [12, 12, 18, 18]


def test_top_two_expected_improvement(x64):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        mean, variance = rng.normal(0, 0.4, 4), rng.lognormal(-1.5, 1.5, 4)

        def excess(ahead, deviation):
            return ahead * stats.norm.cdf(ahead / deviation) + deviation * stats.norm.pdf(ahead / deviation)

        first = excess(mean - mean.max(), variance**0.5).argmax()
        others = excess(mean - mean[first], (variance + variance[first]) ** 0.5) * (np.arange(4) != first)
        expected = np.isin(np.arange(4), [first, others.argmax()]) / 2
        np.testing.assert_allclose(
            frequencies(jrs.policy("ttei"), normal(mean, variance), 2000), expected, atol=0.04
        )


def threshold(counts):
    return math.log((math.log(counts.sum()) + 1) / 0.1)


def by_lucb(means, counts):
    widths, leader = np.sqrt(2 * threshold(counts) * NOISE / counts), means.argmax()
    upper = np.where(np.arange(4) == leader, -np.inf, means + widths)
    if upper.max() < means[leader] - widths[leader] + 0.1:
        return None
    return upper.argmax() if counts.sum() % 2 else leader


def by_track(means, counts):
    leader, total = means.argmax(), counts.sum()
    rivals = np.arange(4) != leader
    gaps = means[leader] - means[rivals]

    def rates(shares, gaps=gaps):
        return gaps**2 / (2 * (NOISE[leader] / shares[leader] + NOISE[rivals] / shares[rivals]))

    if rates(counts, gaps + 0.1).min() > threshold(counts):
        return None
    if counts.min() < total**0.5 - 2:
        return counts.argmin()
    rules = [
        {"type": "eq", "fun": lambda x: x[:4].sum() - 1},
        {"type": "ineq", "fun": lambda x: rates(x[:4], gaps / gaps.min()) - x[4]},
    ]
    best = optimize.minimize(
        lambda x: -x[4], [0.25] * 4 + [0], bounds=[(1e-9, 1)] * 5, constraints=rules, tol=1e-12
    )
    return (total * best.x[:4] - counts).argmax()


@pytest.mark.parametrize(("policy", "plain"), [("lucb", by_lucb), ("track", by_track)])
@pytest.mark.parametrize("seed", range(3))
def test_it_samples_and_stops_by_its_own_rule(policy, plain, seed):
    table, counts = table_of(seed), np.full(4, 2)
    while (index := plain(means_of(table, counts), counts)) is not None:
        counts[index] += 1
    choice = studied(table, policy, model=KNOWN, initial=2, confidence=0.9, tolerance=0.1)
    assert (choice.counts, choice.stopped) == (counts.tolist(), "threshold")


def test_a_rollout_of_one_sample_is_the_knowledge_gradient(x64):
    posterior, key = normal([0, 0.1, -0.3], [0.02, 0.01, 0.6]), jax.random.key(0)
    assert int(jrs.policy("kg")(posterior, key)) == 2
    assert jrs.policy("rollout").policy.paths == 32
    assert int(jrs.policy("rollout:2000,1", base=lambda posterior, key: 0)(posterior, key)) == 2


def test_a_rollout_improves_on_its_base():
    scenario = jrs.Scenario(prior_std=[1, 1, 0.1], budget=6, initial=0)
    found = jrs.compare(scenario, ["rollout:16,3:greedy", "greedy"], replications=1500, points=2).to_dict()
    gain = found["policies"]["rollout:16,3:greedy"]["versus"]["greedy"]
    assert gain["eoc"] < -3 * gain["eoc_se"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jrs.policy("rollout:8"), "like rollout:32,10"),
        (lambda: jrs.policy("rollout:kgg"), "neither a policy nor a file"),
        (lambda: jrs.policy("rollout:kn"), "decides for itself"),
        (lambda: jrs.policy("kg", base="ei"), "base is for"),
        (lambda: jrs.policy("rollout", jrs.Scenario(alternatives=900, budget=900)), "too slow"),
        (lambda: jrs.Study(range(3), policy="track", confidence=0.9, baseline=0), "their own rules"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(jrs.InputError, match=message):
        call()


@pytest.mark.parametrize("policy", ["ei", "aoap", "ocba"])
def test_two_that_are_as_good_do_not_stall_a_study(policy):
    table = table_of(1, (0.5, 0, 0.5, 0))
    table[2] = table[0]  # so that they stay as close as can be
    model = KNOWN | {"noise_std": [1, 2, 1, 1]}
    choice = studied(table, policy, model=model, initial=5, budget=2500, confidence=0.99, tolerance=0.3)
    assert (choice.stopped, sum(choice.counts) < 1000) == ("confidence", True)
