"""Scoring by the posterior, replicating to a precision, and rare wrong picks."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import jrs
from jrs.engine import blocks
from tests.helpers import SAMPLES, error_of, json_of, near

SMALL = jrs.Scenario(alternatives=3, budget=45, initial=3, noise_std=[1, 2, 4])
FIXED = jrs.Scenario(true_mean=[0, 0.3, 1.2], budget=150, initial=3)


def figures(source, policy="kg", **options):
    return jrs.compare(source, policy, **options).to_dict()["policies"][policy]


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (SMALL.replace(variance="running", prior_std=[1, 0.05, 3]), {"tolerance": 0.1}),
        (SMALL.replace(top=2), {}),
        (jrs.Scenario(prior_covariance=0.5 + np.eye(3), budget=12, initial=1), {}),
        (jrs.Scenario(model="bernoulli", alpha=[0.5, 1, 9], beta=2, budget=12), {}),
        (
            jrs.Scenario(
                model="normal-gamma",
                alternatives=3,
                budget=20,
                initial=3,
                prior_count=1,
                prior_shape=3,
                prior_rate=3,
            ),
            {},
        ),
        (SAMPLES / "finite-1.toml", {}),
        (jrs.Problem(jrs.priors.normal([0, 0, 0.2], 1, 2).update(0, 1.0), budget=12, initial=1), {}),
    ],
)
@pytest.mark.long(after=2)
def test_the_posterior_gives_the_outcomes_mean_with_less_variance(source, options):
    count = 10_000 if options else 100_000
    ways = (
        jrs.compare(source, "aoap", replications=count, points=3, scoring=each, **options)
        for each in ("auto", "outcome")
    )
    smooth, plain = (each.to_dict() for each in ways)
    assert (smooth["scoring"], plain["scoring"]) == ("posterior", "outcome")
    smooth, plain = (each["policies"]["aoap"]["curve"] for each in (smooth, plain))
    for key in ("pcs", "eoc"):
        assert np.all(
            near(
                *(np.array(own[name]) for own, name in ((smooth, key), (plain, f"{key}_se"), (plain, key))),
                rounding=0,
            )
        )
        assert np.all(np.array(smooth[f"{key}_se"]) < 0.85 * np.array(plain[f"{key}_se"]))


@pytest.mark.parametrize(
    "source",
    [
        FIXED,
        SMALL.replace(noise_correlation=0.5),
        jrs.Problem(jrs.priors.normal([0, 0]), truth=lambda key: jnp.array([0.0, 1.0]), budget=6),
        jrs.Problem(jrs.priors.normal([0, 0]), sample=lambda key, truth, index: truth[index], budget=6),
    ],
)
def test_a_world_that_is_not_the_prior_is_scored_by_its_outcome(source):
    assert jrs.compare(source, "equal", replications=9).to_dict()["scoring"] == "outcome"


def test_two_alternatives_match_the_closed_form():
    found = figures(jrs.Scenario(alternatives=2, budget=8, initial=4), "equal", replications=400_000)
    assert near(found["pcs"], found["pcs_se"], 0.5 + np.arctan(2) / np.pi, rounding=0)
    assert near(found["eoc"], found["eoc_se"], (1 - 0.8**0.5) / np.pi**0.5, rounding=0)


@pytest.mark.parametrize(("source", "options"), [(SMALL, {}), (FIXED, {"rare": True})])
@pytest.mark.long
def test_stated_errors_match_the_scatter_over_seeds(source, options):
    runs = [
        jrs.compare(source, ["equal", "aoap"], replications=3000, seed=seed, **options) for seed in range(60)
    ]
    own = [each.to_dict()["policies"]["equal"] for each in runs]
    for rows in (own, [each["versus"]["aoap"] for each in own][: 60 * (source is SMALL)]):
        for key in ("pcs", "eoc") * bool(rows):
            scatter, stated = np.std([x[key] for x in rows], ddof=1), np.mean([x[f"{key}_se"] for x in rows])
            assert 0.75 < scatter / stated < 1.3


def test_a_precision_is_reached_with_little_to_spare_whatever_the_blocks(monkeypatch):
    found = jrs.compare(SMALL, ["equal", "kg"], precision=0.0004).to_dict()
    assert found["replications"] > 100_000
    assert 0.00038 < max(each["pcs_se"] for each in found["policies"].values()) <= 0.0004
    monkeypatch.setattr(blocks.Job, "block_size", lambda *_: 4096)
    again = jrs.compare(SMALL, ["equal", "kg"], precision=0.0004).to_dict()
    assert again["replications"] == found["replications"]
    assert again["policies"]["kg"]["pcs"] == pytest.approx(found["policies"]["kg"]["pcs"], abs=1e-6)


def test_a_precision_stops_at_the_replications_given_and_does_not_trust_a_clean_start():
    capped = jrs.compare(SMALL, "kg", precision=0.0001, replications=5000).to_dict()
    assert (capped["replications"], "came first" in capped["warnings"][0]) == (5000, True)
    clean = jrs.compare(FIXED.replace(true_mean=[0, 1, 9]), "equal", precision=0.0001)
    assert clean.to_dict()["replications"] == 30_000
    assert "> 0.9999" in str(clean)
    assert json_of("compare", "high", "--policy", "equal", "--precision", 0.0005)["replications"] > 100_000


@pytest.mark.parametrize("true_mean", [[0, 0.3, 1.5], [0, 1.5, 1.5], [0, 0.3, 3]])
def test_a_rare_wrong_pick_matches_quadrature(true_mean):
    found = figures(FIXED.replace(true_mean=true_mean), "equal", rare=True, replications=60_000)
    means = np.array(true_mean) * 50**0.5

    def density(x, rival):
        return stats.norm.pdf(x - means[rival]) * stats.norm.cdf(x - np.delete(means, rival)).prod()

    grid = np.linspace(-8, 30, 1500)
    exact = sum(
        integrate.trapezoid([density(x, rival) for x in grid], grid)
        for rival in np.flatnonzero(means < means.max())
    )
    assert exact < 2e-9
    assert near(found["pics"], found["pics_se"], exact, rounding=0)
    assert found["pics_se"] < 0.2 * exact
    assert found["allocation"] == pytest.approx([50] * 3)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (FIXED.replace(variance="running"), {}),
        (FIXED, {"confidence": 0.99}),
        (jrs.Scenario(model="bernoulli", true_mean=[0, 0.2, 0.6], budget=40), {}),
        (jrs.Problem(jrs.priors.normal([0, 0, 0]), truth=[0, 1, 2], budget=20, initial=2, top=2), {}),
    ],
)
@pytest.mark.long(after=1)
def test_weights_undo_the_moves_for_an_adaptive_policy(source, options):
    rare, plain = (
        figures(source, "aoap", rare=each, replications=6000 if options else 40_000, **options)
        for each in (True, False)
    )
    assert near(rare["pcs"], rare["pcs_se"], plain["pcs"], plain["pcs_se"], 0)
    assert rare["pcs_se"] < plain["pcs_se"]
    assert rare["allocation"] == pytest.approx(plain["allocation"], rel=0.08)


def test_mistakes():
    assert "fixed true means" in error_of("compare", "high", "--policy", "equal", "--rare")
    assert "too many replications" in error_of("compare", "--precision", 0)
    assert "choose from auto, outcome" in error_of("compare", "--scoring", "x")
