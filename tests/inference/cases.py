"""Studies that between them use every part; and scripted samples for them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

import jrs
from jrs.core.options import Options

MEANS = np.array([0, 0.3, 0.5, 0.1, 0.45])
WAITS = np.array([3, 4.6, 5.3, 4, 4.8])
BUDGET, INITIAL = 256, 6
SURE = {"confidence": 0.9, "tolerance": 0.2}
PAIRED = SURE | {"common_seeds": True}
LIMITED = {"objective": "gain", "constraints": ["wait <= 5"]}
TRADED = SURE | {"objectives": {"gain": "max", "wait": "min"}, "tolerance": {"gain": 0.3, "wait": 0.4}}
SMOOTH = np.exp(-(np.subtract.outer(MEANS, MEANS) ** 2) * 30).tolist()


class Case(NamedTuple):
    """`keys` are the model's, and `noise` names the kind of samples."""

    options: dict
    noise: str = "skewed"
    keys: dict | None = None
    policy: str = "auto"

    @property
    def scenario(self):
        keys = {"model": "normal-gamma"} | (self.keys or {})
        return jrs.Scenario(true_mean=MEANS, budget=BUDGET, initial=INITIAL, **keys)

    @property
    def checked(self):
        return replace(
            Options.to_compare(self.options),
            **{key: self.options.get(key) for key in ("baseline", "instances")},
        )

    def script(self, seed):
        """Samples by alternative and number, which share noise. Several outputs come in a dict."""
        rng = np.random.default_rng(seed)
        if self.noise == "coins":
            level = np.where(rng.random((5, BUDGET)) < 0.5, rng.random(BUDGET), rng.random((5, BUDGET)))
            return 1.0 * (level < 0.1 + 1.5 * MEANS[:, None] ** 2 + MEANS[:, None] / 2)
        draw = rng.normal if self.noise == "normal" else lambda size: rng.lognormal(0, 0.8, size)
        gain = MEANS[:, None] + draw(size=BUDGET) * rng.uniform(0.3, 0.6, (5, 1)) + draw(size=(5, BUDGET)) / 3
        if self.noise == "streams":
            return MEANS[:, None] * 4 + lfilter([0.4], [1, -0.8], rng.normal(size=(5, BUDGET)))
        if self.noise == "drift":
            return {"gain": MEANS[:, None] * 2 + np.arange(BUDGET) / 6 + rng.normal(0, 0.3, (5, BUDGET))}
        if self.noise not in ("outputs", "prices"):
            return gain
        wait = WAITS[:, None] + rng.normal(0, 0.6, (5, BUDGET))
        prices = np.tile(10 + 1.1 * MEANS[:, None], BUDGET)  # no two are just a tolerance apart
        return {"gain": prices if self.noise == "prices" else gain, "wait": wait, "late": 1.0 * (wait > 5.5)}

    def live(self, script, seed=0, order=range(5), **changes):
        """The study's choice, and the alternative of each sample in turn."""
        taken, asked = [0] * 5, []

        def simulate(index, _):
            asked.append(index)
            taken[index] += 1
            if isinstance(script, dict):
                return {name: each[index, taken[index] - 1] for name, each in script.items()}
            return script[index, taken[index] - 1]

        options = {"model": self.scenario, "policy": self.policy, "seed": seed, "common_seeds": False}
        options |= self.options | changes
        return jrs.select(simulate, order, **options), asked


# The engine runs the last seven only under `make long`.
CASES = {
    "no prior": Case(SURE),
    "common seeds, the best two": Case(PAIRED, keys={"top": 2}),
    "kn": Case(PAIRED, "normal", policy="kn"),
    "kn++": Case(SURE, "normal", policy="kn++"),
    "rinott": Case(SURE | {"tolerance": 0.3}, "normal", policy="rinott"),
    "lucb": Case(SURE | {"tolerance": 0.4}, "normal", policy="lucb"),
    "track": Case(SURE, "normal", policy="track"),
    "a budget, with common seeds": Case({"common_seeds": True}),
    "a normal prior": Case(SURE, "normal", {"model": "normal", "prior_std": 1, "noise_std": 0.6}, "kg"),
    "a correlated prior": Case(
        SURE | {"tolerance": 0.05},
        "normal",
        {"model": "normal", "prior_covariance": SMOOTH, "noise_std": 0.6},
        "kg",
    ),
    "a Bernoulli prior": Case({"confidence": 0.9, "tolerance": 0.05}, "coins", {"model": "bernoulli"}),
    "rates with no prior": Case(
        {"confidence": 0.9, "tolerance": 0.05}, "coins", {"model": "bernoulli", "alpha": 0, "beta": 0}
    ),
    "equal allocation": Case(SURE, policy="equal"),
    "a quantile": Case(SURE | {"quantile": 0.7}),
    "a price and two constraints": Case(
        {"confidence": 0.9, "objective": "gain", "constraints": ["wait <= 5", "late < 0.3"]}, "prices"
    ),
    "a baseline, and a percent": Case({"confidence": 0.9, "tolerance": "60%", "baseline": 3}),
    "streams that depend on their past": Case(SURE, "streams"),
    "a timed study that drifts": Case(SURE | {"time": True, "objective": "gain"}, "drift"),
    "a front": Case(TRADED, "outputs"),
    "a finite list": Case(PAIRED | {"instances": 64}),
    "a constraint, common seeds and a policy": Case(PAIRED | LIMITED, "outputs", policy="kg"),
    "a baseline, and a median": Case({"confidence": 0.8, "tolerance": 0.5, "quantile": 0.5, "baseline": 0}),
    "a baseline, a constraint and common seeds": Case(PAIRED | LIMITED | {"baseline": 0}, "outputs"),
    "a low quantile, with common seeds": Case(PAIRED | {"quantile": 0.25, "minimize": True}),
    "a random policy, to the budget": Case({"tolerance": 0.2}, policy="top-two"),
    "a front, with a price, a constraint and common seeds": Case(
        TRADED | {"common_seeds": True, "constraints": ["late < 0.3"]}, "prices"
    ),
}
