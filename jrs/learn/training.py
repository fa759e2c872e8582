"""Training a network by climbing the final reward of the relaxed dynamics."""

from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jrs.beliefs.models.world import World
from jrs.beliefs.posteriors import Posterior
from jrs.core import noise
from jrs.core.compiled import Compiler
from jrs.core.errors import InputError
from jrs.core.hashing import seed_for
from jrs.core.options import REWARDS, Options
from jrs.core.pytree import Tree, replaced, static
from jrs.core.user_code import in_precision
from jrs.display.progress import progress_bar
from jrs.learn import relaxed
from jrs.learn.trained import Training
from jrs.learn.trial import REPLICATIONS, PolicyTrial
from jrs.learn.validation import Validation
from jrs.policies.kg import KnowledgeGradient
from jrs.policies.network import STARTS, Input, Network, untrained
from jrs.simulate.engine import blocks, loop
from jrs.simulate.engine.lanes import across
from jrs.simulate.problem import Problem, prior_of

_WIDTH, _STAGES, _VALUES_A_BATCH = 16, 20, 2560
_LEARNING_RATE = 0.02
_CHECKPOINTS = (0.1, 0.3, 0.6, 1.0)
_ADAM = optax.chain(optax.scale_by_adam(eps=1e-12), optax.scale(-1.0))


def train(
    problem: Problem,
    reward: str,
    inputs: Sequence[Input],
    updates: int,
    optimizer: Any,
    replications: int | None,
    seed: int,
) -> Training:
    """Starts from the best of several simple policies, and keeps the checkpoint that does best for real."""
    words = noise.seed_words(seed_for("training", seed))
    key = jax.random.key(int(words[0]) >> 1)
    starts = {name: untrained(tuple(inputs), _WIDTH, key, place) for name, place in STARTS.items()}
    validation = Validation(problem, reward, seed)
    for name, network in starts.items():
        validation.offer(f"its starting point, {name}", network, margin=0)
    rewards = np.zeros(updates)
    checkpoints = set(np.ceil(updates * np.array(_CHECKPOINTS)).astype(int).tolist())
    with progress_bar("training", updates) as advance:
        climb = _climb(problem, words, validation.best, reward, updates, optimizer)
        for done, (network, value) in enumerate(climb, 1):
            rewards[done - 1] = value
            if done in checkpoints:
                # To replace a simple policy takes evidence; a later checkpoint needs only not to be worse.
                margin = 1 if validation.name.startswith("its start") else -0.5
                validation.offer(f"the network after update {done:,}", network, margin)
            advance(1, f"training: {rewards[max(done - 50, 0) : done].mean():.4g}")
    network = in_precision(validation.best, np.float64)
    rivals = {"trained": network, "kg": KnowledgeGradient()}
    count, options = (
        replications or blocks.replications_for_size(problem, REPLICATIONS),
        Options(seed, select=REWARDS[reward]),
    )
    return Training(network, validation, rewards, PolicyTrial.of(problem, rivals, count, options, reward))


class _UpdateSettings(Tree):
    """With no `optimizer`, it is Adam, and each update is given its rate."""

    optimizer: optax.GradientTransformation | None = static()
    reward: str = static()
    stages: int = static()


def _climb(
    problem: Problem, words: np.ndarray, network: Any, reward: str, updates: int, optimizer: Any
) -> Iterator[tuple[Network, float]]:
    """The network and its relaxed reward after each update."""
    batch = int(np.clip(_VALUES_A_BATCH // problem.alternatives, 16, 512))
    plan = _UpdateSettings(
        optimizer, reward, min(_STAGES, problem.budget - problem.alternatives * problem.initial)
    )
    falling = _LEARNING_RATE * (0.51 + 0.49 * np.cos(np.linspace(0, np.pi, updates)))
    dtype, compiled = problem.prior.count.dtype, Compiler(tuned=False)
    with jax.enable_x64(dtype == np.float64):
        network = in_precision(network, dtype)
        state = (optimizer or _ADAM).init(network.layers)
        network, state, world, prior = jax.device_put((network, state, problem._world, prior_of(problem)))
    for update, rate in enumerate(np.ones(updates, dtype) if optimizer else falling.astype(dtype)):
        numbers = np.arange(update * batch, (update + 1) * batch).astype(np.uint32)
        with jax.enable_x64(dtype == np.float64):
            network, state, value = compiled(
                _update, network, state, world, prior, words, numbers, rate, plan
            )
        if not np.isfinite(value):
            cause = f"{' or '.join(network.user_functions())} may be NaN, or " if network.inputs else ""
            raise InputError(f"training diverged at update {update + 1}: {cause}the steps are too large")
        yield network, float(value)


def _update(
    network: Network,
    state: optax.OptState,
    world: World,
    prior: Posterior,
    seed: Array,
    numbers: Array,
    rate: Array,
    plan: _UpdateSettings,
) -> tuple[Network, optax.OptState, Array]:
    def reward_of(layers: dict[str, Array], shocks: Array, posterior: Any) -> Array:
        return relaxed.final_reward(replaced(network, layers=layers), posterior, shocks, plan.reward)

    draws, start = loop.start(world, prior, jnp.full(2, prior.initial, jnp.int32), seed, numbers)
    start = across(lambda one: one, start)  # a whole copy for each, as `vmap` needs
    (left, right), size = draws.choices, prior.count.size
    words = noise.threefry((left[None], right[None]), jnp.arange(plan.stages * size)[:, None], 0)
    shocks = noise.normal(words).reshape(plan.stages, size, -1).astype(prior.count.dtype)
    # The loss of EOC has the problem's units, which would otherwise set the size of the steps.
    unit = 1 if plan.reward == "pcs" else jnp.sqrt(jax.vmap(lambda one: one.variance, -1)(start).mean())

    def objective(layers: dict[str, Array]) -> Array:
        return -jnp.mean(jax.vmap(reward_of, (None, -1, -1))(layers, shocks, start)) / unit

    value, gradient = jax.value_and_grad(objective)(network.layers)
    change, state = optax.with_extra_args_support(plan.optimizer or _ADAM).update(
        gradient, state, network.layers, value=value, grad=gradient, value_fn=objective
    )
    layers = optax.apply_updates(network.layers, jax.tree.map(lambda part: rate * part, change))
    return replaced(network, layers=layers), state, -value * unit
