import dataclasses
import json

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jrs
from tests.helpers import noisy


def test_the_result_matches_student_t_posteriors():
    samples = np.random.default_rng(0).normal([[0.5], [0]], 1, (2, 8))
    study = jrs.Study(["a", "b"], common_seeds=False)
    for name, values in zip("ab", samples, strict=True):
        study.add(name, values)
    choice = study.result()
    first, second = (stats.t(7, values.mean(), stats.sem(values)) for values in samples)
    assert choice.probabilities[0] == pytest.approx(first.expect(second.cdf), abs=1e-4)
    np.testing.assert_allclose(choice.intervals, [first.interval(0.95), second.interval(0.95)])
    np.testing.assert_allclose(choice.means, samples.mean(1))
    assert json.loads(json.dumps(choice.to_dict(), allow_nan=False))["best"] == choice.best


def test_designs_are_any_objects_and_get_stable_names():
    @dataclasses.dataclass
    class Ward:
        beds: int

    designs = [{"servers": 2}, Ward(3), object(), object(), np.arange(2)]
    choice = jrs.select(lambda design, seed: noisy(9 * (design is designs[0]), seed), designs, budget=60)
    assert choice.best is designs[0]
    assert choice.names == ["servers=2", "beds=3", "<object object> #3", "<object object> #4", "[0 1]"]


def test_select_is_ask_and_tell():
    study = jrs.Study([0, 0.3, 0.5], budget=70, seed=4)
    while not study.finished:
        trial = study.ask()
        study.tell(trial, noisy(trial.alternative, trial.seed))
    assert study.result().to_dict() == jrs.select(noisy, [0, 0.3, 0.5], budget=70, seed=4).to_dict()
    with pytest.raises(jrs.InputError, match="once"):
        study.tell(trial, 1)
    with pytest.raises(jrs.InputError, match="spent"):
        study.ask()


def test_a_users_policy_sees_float64():
    def last(posterior, key):
        assert posterior.mean.dtype == np.float64
        return jnp.array(2)

    assert jrs.select(noisy, range(3), budget=40, initial=3, policy=last).counts == [3, 3, 34]


def test_a_bad_value_adds_nothing():
    study = jrs.Study(["a", "b"])
    with pytest.raises(jrs.InputError, match="nothing was added"):
        study.add("a", [1, 2, "x"])
    assert study.result().counts == [0, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": None}, "needs a budget"),
        ({"names": ["a"]}, "3 designs but 1 names"),
        ({"minimize": "false"}, "True or False"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"model": "bernouli"}, "did you mean 'bernoulli'"),
        ({"model": "mid"}, "for 10 alternatives"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(jrs.InputError, match=message):
        jrs.select(noisy, range(3), **{"budget": 400, **options})


def test_a_users_prior_and_noise_hold_in_the_users_sign():
    model = {"prior_mean": [1, 2], "prior_std": 1, "noise_std": 1, "initial": 0}
    study = jrs.Study(["a", "b"], model=model, minimize=True)
    study.add("a", 0)
    assert study.result().prob_best == pytest.approx(stats.norm.cdf(1.5 / np.sqrt(1.5)), abs=1e-4)


def test_the_plot_takes_any_names(tmp_path):
    names = ["$x^$", "[b]", "long " * 30]
    choice = jrs.select(noisy, range(3), names=names, budget=33)
    bars = choice.plot(tmp_path / "a.png").axes[2].patches
    assert [bar.get_width() for bar in bars] == choice.counts[::-1]
