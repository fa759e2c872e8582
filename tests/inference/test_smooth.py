"""The parts of the smooth model, each against a plain formula or a known truth."""

import numpy as np
import pytest
from scipy import optimize, stats

import jrs
from jrs.core.axes import Axes
from jrs.core.results import Raw, Results
from jrs.inference.grid.direct import Direct
from jrs.inference.grid.kernel import Kernel, fitted
from jrs.inference.grid.process import Process
from jrs.inference.grid.warp import Warp

DESIGNS = jrs.grid(a=range(12), b=range(10))
NAMES, EVERY = [f"a={each['a']} b={each['b']}" for each in DESIGNS], np.arange(120)
AXES = Axes.of(DESIGNS, NAMES)
PLACES = AXES.codes / [11, 9]


def matern(lengths):
    distance = 3**0.5 * np.linalg.norm((PLACES[:, None] - PLACES) / lengths, axis=2)
    return (1 + distance) * np.exp(-distance)


def estimates_of(table, count, paired):
    """`table` has a row for each design, of which so many seeds were run."""
    owner, row = np.nonzero(np.arange(table.shape[1]) < count[:, None])
    study = jrs.Study(DESIGNS, common_seeds=paired)._live
    study.load(Results(NAMES, Raw(owner, row, table[owner, row])))
    return study.standing(EVERY).estimates[0]


def difference_variance(estimates, index):
    covariance = estimates.surface.unit**2 * estimates.surface.covariance(EVERY)
    return covariance.diagonal() + covariance[index, index] - 2 * covariance[index]


@pytest.fixture(autouse=True)
def _as_in_a_study():
    with np.errstate(all="ignore"):
        yield


def test_the_fitted_kernel_is_the_likeliest():
    truth = matern([0.3, 1.5]) + 0.02 * np.eye(120)
    values = np.random.default_rng(0).multivariate_normal(np.zeros(120), truth, 4).T

    def cost(logs):
        *lengths, smooth, own, shared = np.exp(logs)
        covariance = smooth * matern(lengths) + (own + 0.01) * np.eye(120) + shared
        prior = stats.norm.logpdf(logs, [0, 0, 0, -5, 0], [1, 1, 1.5, 2.5, 2]).sum()
        return -stats.multivariate_normal(cov=covariance).logpdf(values.T).sum() - prior

    found = fitted(AXES.squares(EVERY), values, 0.01 * np.eye(120), Kernel.usual(2))
    logs = np.log(np.r_[found.lengths, found[1:]])
    assert cost(logs) < optimize.minimize(cost, logs, method="Powell", options={"maxfev": 120}).fun + 0.3
    np.testing.assert_allclose(found.lengths, [0.3, 1.5], rtol=0.3)


def test_the_process_is_the_textbook_posterior():
    rng, prior = np.random.default_rng(1), 4 * matern([0.5, 0.7]) + 0.01 * np.eye(120) + 1
    run, count = rng.choice(120, 30, replace=False), np.zeros(120)
    count[run] = 4
    mean = 0.8 * rng.multivariate_normal(np.zeros(120), prior + 0.05 * np.eye(120))
    found = Direct.unpaired(run, mean, count, np.full(120, 0.2), np.full(120, 30.0))
    process = Process.of(AXES, found, Warp(), Kernel(np.array([0.5, 0.7]), 4, 0.01, 1), 0)

    prior += process.kernel.shared - 1  # its vague level
    weights = np.linalg.solve(prior[np.ix_(run, run)] + 0.05 * np.eye(30), prior[run]).T
    np.testing.assert_allclose(process.values, weights @ found.gaps[run], atol=1e-6)
    np.testing.assert_allclose(process.covariance(EVERY, EVERY), prior - weights @ prior[run], atol=1e-6)
    np.testing.assert_allclose(process.variance(), (prior - weights @ prior[run]).diagonal(), atol=1e-6)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_warp_keeps_the_order_and_can_be_undone(side):
    values, warp = np.linspace(-900, 900, 41), Warp(3, 2, side)
    assert np.all(np.diff(warp.onto(values)) > 0)
    np.testing.assert_allclose(warp.back(warp.onto(values)), values, atol=1e-9)
    assert warp.onto(np.array([3 + side * 2 * (np.e - 1)])) == pytest.approx(3 + side * 2)


def test_the_luck_of_a_few_seeds_is_taken_out():
    rng, truth = np.random.default_rng(2), -((PLACES - 0.5) ** 2).sum(axis=1)
    table = truth[:, None] + rng.normal(size=400) * (2 + PLACES[:, :1]) + rng.normal(0, 0.01, (120, 400))
    count = np.where(EVERY % 7 == 0, 400, 4)
    surface = estimates_of(table, count, True).surface
    assert abs(table[:, :4].mean(axis=1) - table.mean(axis=1)).min() > 0.3
    assert abs(surface.direct.mean * surface.unit - table.mean(axis=1)).max() < 0.08


@pytest.mark.parametrize("paired", [False, True])
def test_errors_are_about_as_large_as_stated(paired):
    rng, scores = np.random.default_rng(3), {"run": [], "not run": []}
    for _ in range(25):
        truth = rng.multivariate_normal(np.zeros(120), 9 * matern([0.6, 0.9]) + 0.02 * np.eye(120))
        noise = paired * matern([1, 1]) + (0.05 if paired else 1) * np.eye(120)
        count = rng.choice([0, 3, 8, 40], 120, p=[0.6, 0.2, 0.1, 0.1])
        estimates = estimates_of(rng.multivariate_normal(truth, noise, 40).T, count, paired)
        reference, errors = count.argmax(), estimates.mean - truth
        error = (errors - errors[reference]) / difference_variance(estimates, reference) ** 0.5
        scores["run"] += error[(count > 0) & (reference != EVERY)].tolist()
        scores["not run"] += error[count == 0].tolist()
    for each in scores.values():
        assert 0.6 < np.sqrt(np.mean(np.square(each))) < 1.2


def test_draws_and_differences_follow_one_covariance():
    rng = np.random.default_rng(4)
    table = 3 * PLACES[:, :1] + rng.multivariate_normal(np.zeros(120), matern([1, 1]) + np.eye(120) / 9, 60).T
    estimates = estimates_of(table, np.where(EVERY % 3 == 0, 60, 0), True)
    draws = estimates.draws(rng.normal(size=(8000, 121)), EVERY)
    for index in (estimates.merits.argmax(), 5):
        apart = np.delete(difference_variance(estimates, index), index)
        np.testing.assert_allclose(
            np.delete((draws - draws[:, [index]]).var(axis=0), index), apart, rtol=0.35
        )
