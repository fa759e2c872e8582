"""From a scenario to arrays, in the narrowest float that can hold it."""

from typing import Any

import jax
import numpy as np

from jrs.experiment import worlds
from jrs.experiment.covariance_key import square_root
from jrs.experiment.engine import Problem
from jrs.experiment.scenario import Scenario
from jrs.experiment.table_scenario import TableScenario
from jrs.posteriors import Bernoulli, Normal, NormalGamma, Posterior, Samples
from jrs.posteriors.correlated import Correlated
from jrs.posteriors.finite import Finite, Hypotheses


def prior_of(scenario: Scenario) -> Posterior:
    """The beliefs before any sample, in float64."""
    if scenario.model == "finite":
        return finite_prior(_hypotheses(scenario))
    zeros = _array(np.zeros(scenario.alternatives))
    with_spread, without = Samples(zeros, zeros, zeros), Samples(zeros, zeros)
    if scenario.model == "bernoulli":
        return Bernoulli(without, _array(scenario.alpha), _array(scenario.beta))
    if scenario.model == "normal-gamma":
        parameters = scenario.prior_mean, scenario.prior_count, scenario.prior_shape, scenario.prior_rate
        return NormalGamma(with_spread, *map(_array, parameters))
    prior_std, noise_std = _deviations(scenario)
    if scenario.correlated:
        root = square_root(scenario.prior_covariance)
        return Correlated(without, _array(scenario.prior_mean), _array(root @ root.T), noise_std**2)
    prior = _array(scenario.prior_mean), prior_std**-2.0
    if scenario.variance == "known":
        return Normal(without, *prior, fixed_noise=noise_std**2)
    return Normal(with_spread, *prior, pilot=scenario.variance == "pilot")


def finite_prior(hypotheses: Hypotheses) -> Finite:
    tallies = _array(np.zeros(hypotheses.probabilities.shape[1:]))
    return Finite(Samples(tallies[:, 0], tallies[:, 0]), tallies, hypotheses)


def problem_of(scenario: Scenario) -> Problem:
    problem = Problem(_world(scenario), prior_of(scenario), _array(scenario.initial, np.int32), scenario.top)
    return in_precision(problem, np.float32 if _fits_float32(scenario) else np.float64)


def in_precision(tree: Any, dtype: Any) -> Any:
    def convert(leaf: Any) -> Any:
        is_float = isinstance(leaf, float) or getattr(getattr(leaf, "dtype", None), "kind", "") == "f"
        return np.asarray(leaf, dtype) if is_float else leaf

    return jax.tree.map(convert, tree)


def _hypotheses(scenario: Scenario) -> Hypotheses:
    weights, probabilities = map(_array, zip(*scenario.hypothesis, strict=True))
    outcomes = _array(scenario.outcomes)
    # Rounded, so that means which are equal on paper tie exactly.
    low, span = outcomes.min(), np.ptp(outcomes) or 1
    means = low + span * (probabilities @ ((outcomes - low) / span)).round(13)
    variances = np.sum(probabilities * (outcomes - means[..., None]) ** 2, axis=-1)
    return Hypotheses(weights, probabilities, outcomes, means, variances)


def _world(scenario: Scenario) -> worlds.World:
    if isinstance(scenario, TableScenario):
        values, sizes = scenario._table
        return worlds.TableWorld(
            _array(scenario.true_mean),
            _array(values),
            _array(sizes.cumsum() - sizes, np.uint32),
            _array(sizes, np.uint32),
        )
    if scenario.model == "finite":
        return worlds.FiniteWorld(_hypotheses(scenario))
    fixed = None if scenario.true_mean is None else _array(scenario.true_mean)
    if scenario.model == "bernoulli":
        return worlds.BernoulliWorld(_array(scenario.alpha), _array(scenario.beta), fixed)
    correlation = _array(scenario.noise_correlation) if scenario.noise_correlation else None
    centre, noise_std = _array(scenario.prior_mean), _array(scenario.noise_std)
    if fixed is not None:
        return worlds.NormalWorld(fixed, 0 * fixed, noise_std, correlation)
    if scenario.model == "normal":
        spread = square_root(scenario.prior_covariance) if scenario.correlated else scenario.prior_std
        return worlds.NormalWorld(centre, _array(spread), noise_std, correlation)
    count, shape, rate = map(_array, (scenario.prior_count, scenario.prior_shape, scenario.prior_rate))
    return worlds.NormalGammaWorld(centre, count, shape, rate, correlation)


def _deviations(scenario: Scenario) -> tuple[Any, Any]:
    """The prior's and the noise's. A zero becomes negligible instead, so that precisions stay finite."""
    prior, noise = _array(scenario.prior_std or np.inf), _array(scenario.noise_std)
    if scenario.model == "normal-gamma" and scenario.true_mean is None:
        noise = np.sqrt(_array(scenario.prior_rate) / _array(scenario.prior_shape))
        prior = noise / np.sqrt(_array(scenario.prior_count))
    scales = np.r_[prior, noise, np.ptp(scenario.true_mean or 0)]
    negligible = 1e-9 * min(scales[(scales > 0) & (scales < np.inf)], default=1.0)
    return np.maximum(prior, negligible), np.maximum(noise, negligible)


def _fits_float32(scenario: Scenario) -> bool:
    if scenario.budget > 10**6:  # counts and running means lose their last sample
        return False
    if isinstance(scenario, TableScenario) or scenario.correlated:
        return False
    if scenario.model == "finite":  # log weights grow with the samples, and only their differences count
        return False
    if scenario.model == "bernoulli":
        parameters = _array(scenario.alpha + scenario.beta)
        return bool(np.all((parameters == 0) | ((parameters > 0.3) & (parameters < 1e5))))
    if scenario.model == "normal-gamma" and 0 < min(scenario.prior_shape) < 1:  # tails of many magnitudes
        return False
    prior, noise = _deviations(scenario)
    finite_prior = prior[np.isfinite(prior)]
    gaps = np.diff(np.unique(scenario.true_mean or 0))
    largest = np.abs(np.r_[scenario.prior_mean, scenario.true_mean or 0, finite_prior, noise]).max()
    finest = np.r_[noise / np.sqrt(scenario.budget + 1), finite_prior].min()
    # Variances multiply in pairs; means need digits below the finest posterior; a sample must shrink one.
    in_range = finest > 1e-6 and largest < 1e6
    resolved = largest < 1e4 * finest and bool(np.all(gaps > 1e-6 * largest))
    return bool(in_range and resolved and np.all(prior > 3e-3 * noise))


def _array(values: Any, dtype: Any = np.float64) -> Any:
    return np.asarray(values, dtype)
