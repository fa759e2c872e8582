"""Training a network by climbing the final reward of the relaxed dynamics."""

from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jrs.core import noise
from jrs.core.compiled import Compiler
from jrs.core.errors import InputError
from jrs.core.hashing import seed_for
from jrs.core.options import REWARDS, Options
from jrs.core.pytree import Tree, replaced, static
from jrs.core.user_code import in_precision
from jrs.engine import blocks, loop
from jrs.engine.batching import Batcher
from jrs.engine.problem import Problem, prior_of
from jrs.learn import relaxed
from jrs.learn.family import Family
from jrs.learn.trained import Training
from jrs.learn.trial import REPLICATIONS, PolicyTrial
from jrs.learn.validation import Validation
from jrs.policies.inputs import STARTS
from jrs.policies.kg import KnowledgeGradient
from jrs.policies.network import Input, Network, untrained
from jrs.posteriors import Posterior
from jrs.posteriors.models.world import AbstractWorld
from jrs.report.progress import progress_bar

WIDTH, _STAGES, _VALUES_A_BATCH = 16, 24, 2560
_LEARNING_RATE = 0.02
_CHECKPOINTS = (0.1, 0.3, 0.6, 1.0)
_ADAM = optax.chain(optax.scale_by_adam(eps=1e-12), optax.scale(-1.0))


def train(
    family: Family,
    reward: str,
    inputs: Sequence[Input],
    updates: int,
    optimizer: Any,
    replications: int | None,
    seed: int,
) -> Training:
    """Starts from the best of several simple policies, and keeps the checkpoint that does best for real."""
    reads = "one scenario" if family.is_single else "any scenario"
    key = jax.random.key(seed_for("training", seed) >> 33)
    validation = Validation(family, reward, seed)
    for name, place in STARTS[reads].items():
        validation.offer(f"its starting point, {name}", untrained(tuple(inputs), WIDTH, key, place, reads), 0)
    rewards = np.zeros(updates)
    checkpoints = set(np.ceil(updates * np.array(_CHECKPOINTS)).astype(int).tolist())
    with progress_bar("training", updates) as advance:
        steps = climb(family.members, validation.best, reward, updates, optimizer, seed)
        for done, (network, value) in enumerate(steps, 1):
            rewards[done - 1] = value
            if done in checkpoints:
                # To replace a simple policy takes evidence; a later checkpoint needs only not to be worse.
                margin = 1 if validation.name.startswith("its start") else -0.5
                validation.offer(f"the network after update {done:,}", network, margin)
            advance(1)
    network = in_precision(validation.best, np.float64)
    trial = PolicyTrial.of(
        family,
        {"trained": network, "kg": KnowledgeGradient()},
        lambda problem: replications or blocks.replications_for_size(problem, REPLICATIONS),
        Options(seed, select=REWARDS[reward]),
        reward,
    )
    return Training(network, validation, rewards, trial)


class _UpdateSettings(Tree):
    """With no `optimizer`, it is Adam, and each update is given its rate."""

    optimizer: optax.GradientTransformation | None = static()
    reward: str = static()
    is_exact: bool = static()


def climb(
    members: Sequence[Problem], network: Any, reward: str, updates: int, optimizer: Any, seed: int
) -> Iterator[tuple[Network, float]]:
    """The network and its relaxed reward after each update, which takes the next of the `members`."""
    words, compiled, batched = noise.seed_words(seed_for("training", seed)), Compiler(), Batcher()
    rate = _LEARNING_RATE if len(members) == 1 else _LEARNING_RATE / 4
    rates = np.ones(updates) if optimizer else rate * (0.51 + 0.49 * np.cos(np.linspace(0, np.pi, updates)))
    dtype = np.result_type(*{each.prior.count.dtype for each in members})
    order, first = np.random.default_rng(words).permutation(len(members)), 0
    with jax.enable_x64(dtype == np.float64):
        network = in_precision(network, dtype)
        state = (optimizer or _ADAM).init(network.layers)
    for update, rate in enumerate(rates.astype(dtype)):
        problem = members[order[update % len(members)]]
        batch = int(np.clip(_VALUES_A_BATCH // problem.alternatives, 16, 512))
        numbers, first = np.arange(first, first + batch).astype(np.uint32), first + batch
        plan = _UpdateSettings(optimizer, reward, problem._world.informs())
        world, prior = in_precision((problem._world, prior_of(problem)), dtype)
        with jax.enable_x64(dtype == np.float64):
            given = network, world, prior, words, plan
            found = batched(_slopes, given, (numbers,), batch)
            network, state, value = compiled(_update, state, rate, numbers, found, given)
        if not np.isfinite(value):
            cause = f"{' or '.join(network.user_functions())} may be NaN, or " if network.inputs else ""
            raise InputError(f"training diverged at update {update + 1}: {cause}the steps are too large")
        yield network, float(value)


def _reward(
    layers: dict[str, Array],
    given: tuple[Network, AbstractWorld, Posterior, Array, _UpdateSettings],
    number: Array,
) -> tuple[Array, Array]:
    """That of one replication; and its mean variance at the start."""
    network, world, prior, seed, plan = given
    draws, start = loop.start(world, prior, jnp.full(2, prior.initial, jnp.int32), seed, number)
    numbers = prior.initial.astype(jnp.int32) + jnp.arange(_STAGES, dtype=jnp.int32)
    rows = jax.vmap(lambda number: draws.rows(world, draws.world, number)[0][0])(numbers)
    luck = relaxed.Luck(rows - draws.truth.mean[None], noise.standard_normal(draws.key(0), rows))
    trying, exact = replaced(network, layers=layers), world if plan.is_exact else None
    return relaxed.final_reward(trying, start, exact, draws.truth, luck, plan.reward), start.variance.mean()


def _slopes(*arguments: Any) -> Any:
    *given, number = arguments
    return jax.value_and_grad(_reward, has_aux=True)(given[0].layers, given, number)


def _update(
    state: optax.OptState, rate: Array, numbers: Array, found: Any, given: Any
) -> tuple[Network, optax.OptState, Array]:
    network, *_, plan = given
    (reward, variance), slopes = jax.tree.map(lambda each: each[..., : len(numbers)].mean(-1), found)
    # The loss of EOC has the problem's units, which would otherwise set the size of the steps.
    unit = 1 if plan.reward != "eoc" else jnp.sqrt(variance)

    def objective(layers: dict[str, Array]) -> Array:
        """For an optimizer that searches along a line."""
        return -jax.vmap(_reward, (None, None, 0))(layers, given, numbers)[0].mean() / unit

    gradient = jax.tree.map(lambda each: -each / unit, slopes)
    change, state = optax.with_extra_args_support(plan.optimizer or _ADAM).update(
        gradient, state, network.layers, value=-reward / unit, grad=gradient, value_fn=objective
    )
    layers = optax.apply_updates(network.layers, jax.tree.map(lambda part: rate * part, change))
    return replaced(network, layers=layers), state, reward
