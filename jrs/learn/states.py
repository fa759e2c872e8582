"""The data that G-MCL learns from: the features of many states, and whether each selects rightly."""

from contextlib import closing
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr, ndtri

from jrs import selection
from jrs.errors import InputError
from jrs.experiment import blocks, engine, noise
from jrs.experiment.compiled import compiled
from jrs.experiment.lanes import across
from jrs.experiment.scenario import Scenario
from jrs.experiment.spreading import cut, on_all_cores
from jrs.experiment.worlds import NormalWorld
from jrs.policies.base import Policy
from jrs.policies.equal import Equal
from jrs.posteriors import Normal, Posterior, Samples
from jrs.progress import Advance
from jrs.ties import of_leader
from jrs.value.function import ValueFunction

_STRATA = 8


class States(NamedTuple):
    features: np.ndarray  # [states, features]
    labels: np.ndarray  # [states]


def has_smooth_labels(scenario: Scenario) -> bool:
    """Whether a posterior with the true noise is exact, so that its P(best) is an unbiased label."""
    if scenario.model != "normal" or scenario.true_mean or scenario.noise_correlation:
        return False
    return scenario.top == 1 and not scenario.correlated and 0 not in scenario.prior_std + scenario.noise_std


def gather(
    scenario: Scenario,
    value: ValueFunction,
    policy: Policy,
    *,
    step: int,
    count: int,
    smooth: bool,
    seed: int,
    advance: Advance,
) -> States:
    """`count` states, each reached by `policy` after `step` samples."""
    job = blocks.job_of(scenario, [policy], blocks.seed_for("fitting", seed), "mean")
    rounds = step // scenario.alternatives if isinstance(policy, Equal) else scenario.initial
    ends = np.array([rounds, step], np.int32)

    def block(replications: range) -> tuple[np.ndarray, ...]:
        problem, (gatherer,) = job.placed(replications)
        with jax.enable_x64(job.wide):
            found = compiled(_block, "smooth")(
                problem, gatherer, value, job.seed, job.numbers(replications), ends, smooth=smooth
            )
        return tuple(np.asarray(part, float)[..., : len(replications)] for part in found)

    parts = []
    with closing(on_all_cores(block, cut(count, job.block))) as results:
        for features, labels, taken in results:
            if np.any(taken != step):
                raise InputError(f"the policy that gathers states {policy.fault(scenario.alternatives)}")
            for name, row in zip(value._names, features, strict=True):
                if not np.isfinite(row).all():
                    bad = row[~np.isfinite(row)][0]
                    raise InputError(
                        f"feature {name!r} returned {'NaN' if np.isnan(bad) else bad}; keep it finite"
                    )
            parts.append((features.T, labels))
            advance(len(labels))
    return States(*map(np.concatenate, zip(*parts, strict=True)))


def _block(
    problem: engine.Problem,
    policy: Policy,
    value: ValueFunction,
    seed: Array,
    numbers: Array,
    ends: Array,
    *,
    smooth: bool,
) -> tuple[Array, Array, Array]:
    world, (rounds, step) = problem.world, ends
    state = engine.rounds(world, engine.start(problem, seed, numbers), problem.initial, rounds)
    state = engine.advance(world, policy, state, rounds * problem.prior.count.size, step)
    if smooth:
        labels = across(lambda *one: _smooth_label(problem, *one), *state)
    else:
        labels = engine.score(state, "mean", problem.top).correct
    return across(value._values, state.posterior), labels, state.posterior.count.sum(0)


def _smooth_label(problem: engine.Problem, draws: engine.Draws, posterior: Posterior) -> Array:
    """An unbiased estimate of P(the selection is right), by stratified draws of its true mean.

    It uses the true noise variances. With the estimated ones, it would be biased.
    """
    world, prior = problem.world, problem.prior
    assert isinstance(world, NormalWorld)
    assert isinstance(prior, Normal)
    samples = Samples(posterior.count, posterior.sample_mean)
    informed = Normal(samples, prior.prior_mean, prior.prior_precision, world.noise_std**2)
    mean, deviation = informed.mean, jnp.sqrt(informed.variance)
    chosen = jnp.arange(mean.size) == selection.select(posterior, "mean", draws.key(-1))
    offset = noise.uniform(noise.threefry(draws.choices, 0, 0)[0]).astype(mean.dtype)
    levels = jnp.minimum((jnp.arange(_STRATA) + offset) / _STRATA, 1 - 2**-23)
    own = jax.lax.optimization_barrier(of_leader(deviation, chosen) * ndtri(levels))
    beats = ndtr((own[None] + (of_leader(mean, chosen) - mean)[:, None]) / deviation[:, None])
    return jnp.mean(jnp.prod(jnp.where(chosen[:, None], 1, beats), axis=0))
