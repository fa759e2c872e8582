"""Rebuilds the policy `universal`, and writes it into the package.

It trains on problems of every size, confidence and shape, with known and unknown variances. The reward is
whether the largest mean is the best.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jrs
from jrs.learn import training
from jrs.policies.network import untrained
from jrs.simulate.problem import problem_of

SIZES = {2: 1, 4: 2, 10: 3, 30: 3, 100: 2, 400: 1}  # each with its weight
BELIEFS = {"a prior": 3, "a prior, and estimated variances": 1, "known variances": 2, "no prior": 4}
PROBLEMS, RATE = 6000, 0.006


def truth(shape: dict[str, Any], key: jax.Array) -> jax.Array:
    """Means from a prior, or in a fixed pattern with some scatter."""
    return shape["centre"] + shape["scatter"] * jax.random.normal(key, shape["centre"].shape)


def sample(shape: dict[str, Any], key: jax.Array, true_mean: jax.Array, index: jax.Array) -> jax.Array:
    """Log-normal noise, which is normal where its skew is near 0."""
    skew, shock = shape["skew"], jax.random.normal(key)
    error = (jnp.expm1(skew * shock) - jnp.expm1(skew**2 / 2)) / skew
    return true_mean[index] + shape["noise"][index] * error * abs(skew) / shape["skewed deviation"]


def problem(rng: np.random.Generator) -> jrs.Problem:
    def one_of(weights: dict[Any, int]) -> Any:
        return list(weights)[
            rng.choice(len(weights), p=np.array([*weights.values()]) / sum(weights.values()))
        ]

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    k, beliefs = one_of(SIZES), one_of(BELIEFS)
    initial = int(rng.choice([0, 1, 2, 5, 10] if beliefs == "a prior" else [2, 3, 5, 5, 10, 10, 20]))
    initial = int(rng.choice([1, 2, 5, 10])) if beliefs == "known variances" else initial
    each = log_uniform(0.3, 12) * max(initial, 3)
    budget = k * initial + max(round(k * each), 6)
    noise = np.exp(rng.choice([0, 0, 0.25, 0.5, 0.9]) * rng.normal(size=k))
    error = np.sqrt(np.mean(noise**2) * k / budget)  # of a mean, under equal allocation
    centre, scatter = np.zeros(k), np.full(k, error * log_uniform(0.25, 5))
    if beliefs.startswith("a prior"):
        centre = scatter * rng.choice([0, 0, 0.4, 1]) * rng.normal(size=k)
        scatter = scatter * np.exp(rng.choice([0, 0, 0.3, 0.6]) * rng.normal(size=k))
    elif rng.random() < 0.65:
        gap, power = error * log_uniform(0.4, 3.5), rng.choice([0.01, 0.01, 0.4, 1, 1, 2])
        gap /= 1 + 2 * power * (k > 4)
        centre, scatter = -gap * np.arange(k) ** power, np.full(k, gap * rng.choice([0, 0, 0.3]))
    skew = (
        rng.choice([-1, 1]) * rng.uniform(0.3, 1.3) if beliefs == "no prior" and rng.random() < 0.2 else 1e-3
    )
    shape = {"centre": centre, "scatter": scatter, "noise": noise, "skew": skew}
    shape["skewed deviation"] = np.sqrt(np.expm1(skew**2) * np.exp(skew**2))
    shape = {name: np.asarray(value, np.float32) for name, value in shape.items()}
    prior = {
        "a prior": lambda: jrs.priors.normal(centre, scatter, noise),
        "a prior, and estimated variances": lambda: jrs.priors.normal(centre, scatter, None),
        "known variances": lambda: jrs.priors.normal(0 * centre, np.inf, noise),
        "no prior": lambda: jrs.priors.normal_gamma(0 * centre),
    }[beliefs]()
    world = {each.__name__: jax.tree_util.Partial(each, shape) for each in (truth, sample)}
    return problem_of(jrs.Problem(prior, budget=budget, initial=initial, **world))


def trained(updates: int) -> Any:
    rng, rewards = np.random.default_rng(0), []
    members = [problem(rng) for _ in range(min(PROBLEMS, updates))]
    steps = optax.adam(
        optax.warmup_cosine_decay_schedule(0, RATE, updates // 50, updates), b1=0.95, eps=1e-12
    )
    optimizer = optax.chain(optax.clip_by_global_norm(0.03), steps)
    start = untrained((), training.WIDTH, jax.random.key(0), 0, "any scenario")
    for network, reward in training.climb(members, start, "pcs", updates, optimizer, 0):
        rewards.append(reward)
        if len(rewards) % len(members) == 0:
            print(
                f"After {len(rewards):,} updates, the relaxed PCS is {np.mean(rewards[-len(members) :]):.4f}"
            )
            yield network
