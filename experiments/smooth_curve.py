"""Fifty designs on a smooth curve: the samples that knowing their correlation saves."""

import numpy as np

import jrs
from experiments.common import output, show, size
from jrs.report import plot

PLACES = np.linspace(0, 1, 50)
COVARIANCE = np.exp(-((PLACES[:, None] - PLACES) ** 2) / (2 * 0.15**2))
BUDGET = 100

if __name__ == "__main__":
    curves = size(__doc__, "curves", 40)
    rng = np.random.default_rng(0)
    truths = rng.multivariate_normal(np.zeros(50), COVARIANCE, curves, method="eigh", check_valid="ignore")
    losses = {}
    for name, prior, budget in (
        ("correlated beliefs", {"prior_covariance": COVARIANCE}, BUDGET),
        ("independent beliefs", {"prior_std": 1}, 10 * BUDGET),
    ):
        scenario = jrs.Scenario(alternatives=50, budget=budget, initial=0, **prior)
        runs = (
            jrs.compare(scenario.replace(true_mean=truth), "kg", replications=16, seed=seed)
            for seed, truth in enumerate(truths)
        )
        found = [run.to_dict()["policies"]["kg"]["curve"] for run in runs]
        losses[name] = found[0]["samples"], np.mean([curve["eoc"] for curve in found], axis=0)
    (few, ours), (many, theirs) = losses.values()
    needed = np.interp(-ours, -np.minimum.accumulate(theirs), many, right=np.inf)
    show(
        ("samples", "EOC", "samples without correlation"),
        [(few[i], f"{ours[i]:.3f}", f"{needed[i]:.0f}") for i in (5, 10, 20)],
    )
    figure, (panel,) = plot.panels(1, 6)
    for (name, (samples, loss)), colour in zip(losses.items(), (plot.BLUE, plot.ORANGE), strict=True):
        panel.loglog(samples[1:], loss[1:], label=name, color=colour)
    panel.set(xlabel="samples, by kg", ylabel="expected opportunity cost")
    panel.legend(frameon=False)
    plot.finish(figure, output("smooth-curve.png"))
