"""Rebuilds the policy `universal`, and writes it into the package.

It trains on problems of every size, confidence and shape, with known and unknown variances. The reward is
whether the largest mean is the best. With another number of updates, it writes to `output/` instead.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.tree_util import Partial

import jrs
from experiments.common import output, size
from jrs.core.pytree import replaced
from jrs.core.user_code import in_precision
from jrs.engine.problem import problem_of
from jrs.io.policy_file import write_policy
from jrs.learn import training
from jrs.learn.family import Family
from jrs.policies.network import untrained
from jrs.policies.universal import FILE

SIZES = {2: 1, 4: 3, 10: 4, 40: 4, 200: 2}  # each with its weight
BELIEFS = {"a prior": 4, "a prior, unknown variances": 2, "no prior": 2, "no prior, unknown variances": 4}
FIRST_SAMPLES = dict(
    zip(BELIEFS, ([0, 1, 2, 5, 10], [3, 5, 10], [1, 2, 5, 10], [2, 3, 5, 5, 10, 10, 20]), strict=True)
)
PROBLEMS, UPDATES, RATE = 5000, 20_000, 0.006


def truth(shape: dict[str, Any], key: jax.Array) -> jax.Array:
    """Means from a prior, or in a fixed pattern with some scatter."""
    return shape["centre"] + shape["scatter"] * jax.random.normal(key, shape["centre"].shape)


def sample(shape: dict[str, Any], key: jax.Array, true_mean: jax.Array, index: jax.Array) -> jax.Array:
    """Log-normal noise, which is normal where its skew is near 0; and perhaps a rare disaster."""
    skew, (shock, luck) = shape["skew"], jax.random.normal(key, (2,))
    error = (jnp.expm1(skew * shock) - jnp.expm1(skew**2 / 2)) * jnp.sign(skew) / shape["skewed deviation"]
    harm = shape["harm"]
    risk = jnp.minimum(shape["risk"] + (true_mean.max() - true_mean[index]) / jnp.maximum(harm, 1), 0.9)
    return (
        true_mean[index]
        + shape["noise"][index] * error
        + harm * (risk - (jax.scipy.special.ndtr(luck) < risk))
    )


def problem(rng: np.random.Generator) -> jrs.Problem:
    def one_of(weights: dict[Any, int]) -> Any:
        return list(weights)[
            rng.choice(len(weights), p=np.divide([*weights.values()], sum(weights.values())))
        ]

    k, beliefs = one_of(SIZES), one_of(BELIEFS)
    initial = int(rng.choice(FIRST_SAMPLES[beliefs]))
    budget = k * initial + max(round(k * log_uniform(rng, 0.3, 12) * max(initial, 3)), 6)
    noise = np.exp(rng.choice([0, 0, 0.25, 0.5, 0.9]) * rng.normal(size=k))
    error = np.sqrt(np.mean(noise**2) * k / budget)  # of a mean, under equal allocation
    make = with_prior if beliefs.startswith("a prior") else without_prior
    return problem_of(make(rng, "unknown" not in beliefs, noise, error, budget=budget, initial=initial))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def with_prior(
    rng: np.random.Generator, is_known: bool, noise: Any, error: float, **sizes: Any
) -> jrs.Scenario:
    spread = error * (log_uniform(rng, 0.025, 0.5) if rng.random() < 0.45 else log_uniform(rng, 0.4, 5))
    centre = spread * min(spread / error, 1) * rng.choice([0, 0, 0.4, 1]) * rng.normal(size=len(noise))
    uneven = rng.normal(size=len(noise)) if rng.random() < 0.7 else 1.5 * (np.arange(len(noise)) == 0)
    spread *= np.exp(rng.choice([0, 0.3, 0.6]) * uneven)
    variance = "known" if is_known else "running"
    return jrs.Scenario(prior_mean=centre, prior_std=spread, noise_std=noise, variance=variance, **sizes)


def without_prior(
    rng: np.random.Generator, is_known: bool, noise: Any, error: float, **sizes: Any
) -> jrs.Problem:
    k = len(noise)
    centre, scatter = np.zeros(k), error * log_uniform(rng, 0.3, 5)
    if rng.random() < 0.7:
        power = rng.choice([0.01, 0.01, 0.4, 1, 1, 2])
        gap = error * log_uniform(rng, 0.4, 3.5) / (1 + 2 * power * (k > 4))
        centre, scatter = -gap * np.arange(k) ** power, gap * rng.choice([0, 0, 0.3])
    skew = rng.choice([-1, 1]) * rng.uniform(0.3, 1.3) if not is_known and rng.random() < 0.2 else 1e-3
    shape = {"centre": centre, "scatter": scatter, "noise": noise, "skew": skew}
    shape |= {"risk": (risk := log_uniform(rng, 0.03, 0.3)), "harm": 0}
    if not is_known and rng.random() < 0.15:
        shape |= {
            "noise": noise * log_uniform(rng, 0.01, 0.3),
            "harm": np.sqrt(np.mean(noise**2) / risk / (1 - risk)),
        }
    shape["skewed deviation"] = np.sqrt(np.expm1(skew**2) * np.exp(skew**2))
    shape = {name: np.asarray(value, np.float32) for name, value in shape.items()}
    prior = jrs.priors.normal(0 * centre, np.inf, noise) if is_known else jrs.priors.normal_gamma(0 * centre)
    return jrs.Problem(prior, truth=Partial(truth, shape), sample=Partial(sample, shape), **sizes)


def rebuild(updates: int) -> None:
    rng, rewards = np.random.default_rng(0), []
    members = [in_precision(problem(rng), np.float32) for _ in range(min(PROBLEMS, updates))]
    rates = optax.warmup_cosine_decay_schedule(0, RATE, updates // 50, updates)
    optimizer = optax.chain(optax.clip_by_global_norm(0.03), optax.adam(rates, b1=0.95, eps=1e-12))
    start = untrained((), training.WIDTH, jax.random.key(0), 0, "any scenario")
    for network, reward in training.climb(members, start, "pcs by mean", updates, optimizer, 0):
        rewards.append(reward)
        if len(rewards) % len(members) == 0 or len(rewards) == updates:
            print(
                f"Update {len(rewards):,}: a relaxed PCS of {np.mean(rewards[-len(members) :]):.4f}",
                flush=True,
            )
            layers = {name: np.round(np.array(each, float), 5) for name, each in network.layers.items()}
    path = FILE if updates == UPDATES else output(FILE.name)
    write_policy(path, "network", Family.of(members).record, replaced(start, layers=layers).record)


if __name__ == "__main__":
    rebuild(size(__doc__, "updates", UPDATES))
