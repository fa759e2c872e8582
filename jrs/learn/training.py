"""Training a network by climbing the final reward of the relaxed dynamics."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jrs.errors import InputError
from jrs.experiment import blocks, engine, noise
from jrs.experiment.problems import in_precision
from jrs.experiment.replication import replicate
from jrs.experiment.scenario import Scenario
from jrs.learn import relaxed
from jrs.learn.trained import Training
from jrs.policies.base import Frame
from jrs.policies.kg import KnowledgeGradient
from jrs.policies.network import Input, Network, untrained
from jrs.progress import progress_bar

_WIDTH, _STAGES, _VALUES_A_BATCH = 16, 20, 2560
_LEARNING_RATE, _TRIAL = 0.02, 30_000
_ADAM = optax.chain(optax.scale_by_adam(eps=1e-12), optax.scale(-1.0))


def train(
    scenario: Scenario,
    reward: str,
    inputs: Sequence[Input],
    updates: int,
    optimizer: Any,
    replications: int | None,
    seed: int,
) -> Training:
    size = scenario.alternatives
    job = blocks.job_of(scenario, [], blocks.seed_for("training", seed), "mean")
    batch = int(np.clip(_VALUES_A_BATCH // size, 16, 512))
    rates = (
        np.ones(updates)
        if optimizer
        else _LEARNING_RATE * (0.51 + 0.49 * np.cos(np.linspace(0, np.pi, updates)))
    )
    optimizer, rewards = optimizer or _ADAM, np.zeros(updates)
    stages = min(_STAGES, scenario.budget - size * scenario.initial)
    with jax.enable_x64(job.wide), progress_bar("training", updates) as advance:
        first = untrained(tuple(inputs), _WIDTH, jax.random.key(int(job.seed[0]) >> 1))
        network = in_precision(
            first.bound(Frame(size, scenario.initial, scenario.budget)), job.problem.prior.count.dtype
        )
        # Placed as the updates will place them, or the second update would compile again.
        network, state = jax.device_put((network, optimizer.init(network.layers)), jax.local_devices()[0])
        for update in range(updates):
            numbers = np.arange(update * batch, (update + 1) * batch).astype(np.uint32)
            network, state, rewards[update] = _update(
                network,
                state,
                job.problem,
                job.seed,
                numbers,
                float(rates[update]),
                optimizer,
                reward,
                stages,
            )
            if not np.isfinite(rewards[update]):
                cause = f"{' or '.join(network.suspects())} may be NaN, or " * bool(inputs)
                raise InputError(f"training diverged at update {update + 1}: {cause}the steps are too large")
            advance(1, f"training: {rewards[max(update - 49, 0) : update + 1].mean():.4g}")
    network = in_precision(network, np.float64)
    rivals = {"trained": network, "kg": KnowledgeGradient()}
    rule = "pcs" if reward == "pcs" else "mean"
    trial = replicate(scenario, rivals, replications or blocks.affordable(scenario, _TRIAL), seed, rule)
    return Training(scenario, reward, network, rewards, trial.to_dict())


@partial(jax.jit, static_argnums=(6, 7, 8))
def _update(
    network: Network,
    state: optax.OptState,
    problem: engine.Problem,
    seed: Array,
    numbers: Array,
    rate: float,
    optimizer: optax.GradientTransformation,
    reward: str,
    stages: int,
) -> tuple[Network, optax.OptState, Array]:
    def reward_of(layers: dict[str, Array], shocks: Array, posterior: Any) -> Array:
        trying = dataclasses.replace(network, layers=layers)
        return relaxed.final_reward(trying, relaxed.frozen_noise(posterior), shocks, reward)

    start, size = engine.start(problem, seed, numbers), problem.prior.count.size
    left, right = start.draws.choices
    words = noise.threefry((left[None], right[None]), jnp.arange(stages * size)[:, None], 0)
    shocks = noise.normal(words).reshape(stages, size, -1).astype(problem.prior.count.dtype)
    # The loss of EOC has the problem's units, which would otherwise set the size of the steps.
    unit = 1 if reward == "pcs" else jnp.sqrt(jax.vmap(lambda one: one.variance, -1)(start.posterior).mean())

    def objective(layers: dict[str, Array]) -> Array:
        return -jnp.mean(jax.vmap(reward_of, (None, -1, -1))(layers, shocks, start.posterior)) / unit

    value, gradient = jax.value_and_grad(objective)(network.layers)
    change, state = optax.with_extra_args_support(optimizer).update(
        gradient, state, network.layers, value=value, grad=gradient, value_fn=objective
    )
    layers = optax.apply_updates(network.layers, jax.tree.map(lambda part: rate * part, change))
    return dataclasses.replace(network, layers=layers), state, -value * unit
