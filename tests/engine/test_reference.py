"""The engine against figures from independent implementations, whose standard error is 0.0008."""

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import ndtr

import jrs
from tests.helpers import near

COLUMNS = ("known", "pilot", "running", "eoc", "by pcs")
FIGURES = {
    "high": {
        "equal": (0.868, 0.867, 0.868, 0.0190, 0.868),
        "ocba": (0.923, 0.919, 0.922, 0.0068, 0.923),
        "kg": (0.927, 0.923, 0.925, 0.0059, 0.927),
        "aoap": (0.922, 0.920, 0.921, 0.0070, 0.922),
    },
    "low": {
        "equal": (0.156, 0.148, 0.153, 0.0167, 0.239),
        "ocba": (0.134, 0.133, 0.134, 0.0165, 0.239),
        "kg": (0.164, 0.161, 0.163, 0.0160, 0.239),
        "aoap": (0.134, 0.136, 0.136, 0.0163, 0.239),
    },
    "mid": {
        "equal": (0.213, 0.200, 0.206, 0.0543, 0.247),
        "ocba": (0.205, 0.200, 0.205, 0.0514, 0.248),
        "kg": (0.252, 0.247, 0.249, 0.0461, 0.262),
        "aoap": (0.217, 0.216, 0.216, 0.0492, 0.249),
    },
}
AFTER_FIRST_SAMPLES = {"high": 0.750, "low": 0.152, "mid": 0.192}


def results(name, **options):
    return jrs.compare(name, list(FIGURES[name]), seed=1, **options).to_dict()["policies"].items()


@pytest.mark.parametrize("name", FIGURES)
@pytest.mark.parametrize("variance", COLUMNS[:3])
@pytest.mark.long(after=2)
def test_selecting_by_mean(name, variance):
    for policy, found in results(name, variance=variance, replications=25_000 if name == "high" else 60_000):
        expected = dict(zip(COLUMNS, FIGURES[name][policy], strict=True))
        assert near(found["pcs"], found["pcs_se"], expected[variance], 0.0008), policy
        if variance == "known":
            assert near(found["eoc"], found["eoc_se"], expected["eoc"], found["eoc_se"] / 2, 5e-5), policy
            curve = found["curve"]
            assert near(curve["pcs"][0], curve["pcs_se"][0], AFTER_FIRST_SAMPLES[name], 0.0014)


def forgone(true_mean, posterior, selected):
    """By how much P(best) of the selection falls short of the largest, by Gauss and Hermite's rule."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    mean, deviation = posterior.mean[:, None], jnp.sqrt(posterior.variance)[:, None]
    below = ndtr(((mean + deviation * nodes[None])[None] - mean[:, None]) / deviation[:, None])
    chances = jnp.where(jnp.eye(10, dtype=bool)[:, :, None], 1, below).prod(0) @ weights / weights.sum()
    return chances.max() - chances[selected]


@pytest.mark.parametrize("name", ["low", "mid"])  # in `high` the two rules agree
@pytest.mark.long
def test_selecting_by_pcs(name):
    options = {"select": "pcs", "points": 2, "replications": 25_000, "metrics": {"forgone": forgone}}
    for policy, found in results(name, variance="known", **options):
        assert near(found["pcs"], found["pcs_se"], FIGURES[name][policy][4], 0.0008), policy
        assert found["metrics"]["forgone"]["mean"] < 1e-4, policy
