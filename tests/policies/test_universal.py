import jax
import numpy as np
import pytest

import jrs
from jrs.policies.universal import universal
from tests.helpers import SAMPLES, noisy, python, student

MEANS, SCALES, FREEDOM = np.array([0.2, 1, 0.7, -1]), np.array([0.3, 0.2, 0.5, 0.9]), np.array([9, 30, 12, 4])


def in_numpy(means, scales, freedom, left=100):
    posterior = jax.device_get(student(means, scales, freedom))
    with np.errstate(all="ignore"):
        return universal().scores(posterior.replace(budget=posterior.count.sum() + left))


def test_it_scores_alike_in_numpy_and_jax_in_any_units_and_order(x64):
    scores, order = in_numpy(MEANS, SCALES, FREEDOM), [2, 0, 3, 1]
    assert isinstance(scores, np.ndarray)
    np.testing.assert_allclose(
        scores, jax.jit(universal().scores)(student(MEANS, SCALES, FREEDOM).replace(budget=159.0))
    )
    for scale in (1e-70, 1e70):
        np.testing.assert_allclose(
            in_numpy(scale * (5 + MEANS[order]), scale * SCALES[order], FREEDOM[order]), scores[order]
        )


def test_the_stored_sample_scores_as_the_format_says(x64):
    """The leader is the second alternative."""
    count, own, left, leads = FREEDOM + 1, SCALES**2 * (FREEDOM + 1), 100, np.arange(4) == 1
    logs = np.log(own) + 1 / FREEDOM
    scatter = (4 * logs.var() - 0.75 * np.sum(2 / FREEDOM + 3 / FREEDOM**2) + 0.5) / 4
    noise = (FREEDOM * own + 2 / scatter * np.exp(logs.mean())) / (FREEDOM + 2 / scatter)
    variance, distance = noise / count, np.array([0.8, 0.3, 0.3, 2])
    squares = distance**2 / (variance + variance[1])
    squares[1] = squares[~leads].min()
    closeness = np.exp((squares[1] - squares) / 2) * ~leads
    weights, slopes = closeness / closeness.sum(), closeness / np.sqrt(variance + variance[1])

    def behind(gains):
        return 1 / (1 + np.log(gains.max() / gains))

    def kg(samples):
        deviation = np.sqrt(variance * samples / (samples + count))
        z = distance / deviation
        return behind(deviation * np.exp(-z * z / 2) / (1 + z + z * z))

    gcei = behind(variance / (1 + count) * np.where(leads, slopes.sum(), slopes))
    inputs = [kg(1 + left / (4 + 4 * closeness.sum())), kg(1), gcei, 1 + squares]
    inputs += [variance / np.where(leads, weights @ variance, variance[1]), 1 + left / count, 1 + 1 / count]
    inputs += [noise / own, 1 + leads, 1 + 4 / FREEDOM, 2, np.sqrt(noise / (noise + own.mean())), 1 + scatter]
    inputs += [closeness.sum(), 1 + squares[1], 1 + weights @ (left / count)]
    inputs = np.log(np.broadcast_arrays(*inputs, np.sum(~leads / (1 + squares - squares[1]))))
    hidden = np.maximum(inputs[7] + 1, 0)
    expected = np.arange(1, 18) @ inputs + 0.5 * np.maximum(2 * hidden - weights @ hidden + 0.3, 0)
    posterior = student(MEANS, SCALES, FREEDOM).replace(budget=159.0)
    np.testing.assert_allclose(jrs.policy(SAMPLES / "network-3.json").scores(posterior), expected)


def test_it_never_prefers_a_hopeless_alternative():
    rng = np.random.default_rng(0)
    for size in rng.integers(3, 60, 2000):
        scales = np.exp(rng.normal(0, rng.uniform(0, 2), size))
        means = rng.normal(0, 10 ** rng.uniform(-2, 0), size) * scales.min()
        means[0] -= 10 ** rng.uniform(1.5, 9) * scales.max()
        scores = in_numpy(
            means, scales, rng.integers(1, 10 ** rng.integers(1, 5), size), 10 ** rng.uniform(0, 6)
        )
        assert np.isfinite(scores).all()
        assert scores.argmax() != 0


@pytest.mark.parametrize(
    ("keys", "rival"),
    [
        ({"true_mean": np.linspace(1.8, 0, 10), "model": "normal-gamma", "initial": 3, "budget": 110}, "kg"),
        ({"alternatives": 30, "initial": 1, "budget": 150}, "gcei"),
    ],
)
@pytest.mark.long(after=1)
def test_auto_beats_a_strong_rival(keys, rival):
    found = jrs.compare(jrs.Scenario(**keys), ["auto", rival], replications=4000, points=2).to_dict()
    versus = found["policies"]["auto"]["versus"][rival]
    assert versus["pcs"] > 2 * versus["pcs_se"]


def test_auto_keeps_to_sizes_near_those_that_it_was_trained_on():
    chosen = [jrs.policy("auto", jrs.Scenario(alternatives=size, budget=999)).policy for size in (500, 501)]
    assert [type(each).__name__ for each in chosen] == ["Network", "Gcei"]


def test_each_look_is_told_how_many_samples_are_left(monkeypatch):
    from jrs.policies import network

    left, inputs = [], network.for_any_scenario
    monkeypatch.setattr(
        network, "for_any_scenario", lambda seen: left.append(seen.budget - seen.count.sum()) or inputs(seen)
    )
    jrs.select(noisy, np.linspace(0, 1, 150), budget=800, initial=5, dependent=False, common_seeds=False)
    assert left == [800 - 750, 800 - 768]


def test_it_needs_neither_a_budget_nor_jax():
    code = "import jrs, random, sys; jrs.select(lambda x, _: random.gauss(x, 1), [0, 1], time_limit=0.1)"
    assert python(f"{code}; print('jax' in sys.modules)") == "False\n"
