"""Training a network by climbing the final reward of the relaxed dynamics."""

import dataclasses
from collections.abc import Iterator, Sequence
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
from jrs.learn.validation import Validation
from jrs.policies.base import Frame
from jrs.policies.kg import KnowledgeGradient
from jrs.policies.network import STARTS, Input, Network, untrained
from jrs.progress import progress_bar

_WIDTH, _STAGES, _VALUES_A_BATCH = 16, 20, 2560
_LEARNING_RATE, _TRIAL = 0.02, 30_000
_CHECKPOINTS = (0.1, 0.3, 0.6, 1.0)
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
    """Starts from the best of several simple policies, and keeps the checkpoint that does best for real."""
    job = blocks.job_of(scenario, [], blocks.seed_for("training", seed), "mean")
    frame = Frame(scenario.alternatives, scenario.initial, scenario.budget)
    key = jax.random.key(int(job.seed[0]) >> 1)
    starts = {
        name: untrained(tuple(inputs), _WIDTH, key, place).bound(frame) for name, place in STARTS.items()
    }
    validation = Validation(scenario, reward, seed)
    for name, network in starts.items():
        validation.offer(f"its starting point, {name}", network, margin=0)
    rewards = np.zeros(updates)
    checkpoints = set(np.ceil(updates * np.array(_CHECKPOINTS)).astype(int).tolist())
    with progress_bar("training", updates) as advance:
        climb = _climb(scenario, job, validation.best, reward, updates, optimizer)
        for done, (network, value) in enumerate(climb, 1):
            rewards[done - 1] = value
            if done in checkpoints:
                # To replace a simple policy takes evidence; a later checkpoint needs only not to be worse.
                margin = 1 if validation.name.startswith("its start") else -0.5
                validation.offer(f"the network after update {done:,}", network, margin)
            advance(1, f"training: {rewards[max(done - 50, 0) : done].mean():.4g}")
    network = in_precision(validation.best, np.float64)
    rivals = {"trained": network, "kg": KnowledgeGradient()}
    rule = "pcs" if reward == "pcs" else "mean"
    trial = replicate(scenario, rivals, replications or blocks.affordable(scenario, _TRIAL), seed, rule)
    return Training(scenario, reward, network, validation.name, rewards, trial.to_dict())


def _climb(
    scenario: Scenario, job: blocks.Job, network: Any, reward: str, updates: int, optimizer: Any
) -> Iterator[tuple[Network, float]]:
    """The network and its relaxed reward after each update."""
    batch = int(np.clip(_VALUES_A_BATCH // scenario.alternatives, 16, 512))
    stages = min(_STAGES, scenario.budget - scenario.alternatives * scenario.initial)
    falling = _LEARNING_RATE * (0.51 + 0.49 * np.cos(np.linspace(0, np.pi, updates)))
    rates, optimizer = (np.ones(updates), optimizer) if optimizer else (falling, _ADAM)
    with jax.enable_x64(job.wide):
        network = in_precision(network, job.problem.prior.count.dtype)
        # Placed as the updates will place them, or the second update would compile again.
        network, state = jax.device_put((network, optimizer.init(network.layers)), jax.local_devices()[0])
    for update, rate in enumerate(rates.tolist()):
        numbers = np.arange(update * batch, (update + 1) * batch).astype(np.uint32)
        with jax.enable_x64(job.wide):
            network, state, value = _update(
                network, state, job.problem, job.seed, numbers, rate, optimizer, reward, stages
            )
        if not np.isfinite(value):
            cause = f"{' or '.join(network.suspects())} may be NaN, or " * bool(network.inputs)
            raise InputError(f"training diverged at update {update + 1}: {cause}the steps are too large")
        yield network, float(value)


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
