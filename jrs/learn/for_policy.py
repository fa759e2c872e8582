"""Fitting for the policy's own result: where to search for a value function's weights, or for any params."""

from collections.abc import Callable
from statistics import harmonic_mean
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrs.core.hashing import seed_for
from jrs.core.pytree import Tree
from jrs.engine.comparing import measured
from jrs.engine.problem import Problem
from jrs.engine.replication import Draws, Replication, State
from jrs.learn.diagnosis import Diagnosis
from jrs.learn.family import Family
from jrs.learn.fitted import Fit, ParameterFit, Stage, within_work
from jrs.learn.gmcl import Recipe
from jrs.learn.search import Found, Search, Space
from jrs.policies.equal import Equal
from jrs.policies.look_ahead import WithParams
from jrs.policies.value_function import ValueFunction
from jrs.report.progress import progress_bar

_REPLICATIONS, _FEWEST = 1_000_000, 30_000
_STARTS = 40
_DECADES_OF_STARTS = (
    1.5  # by which a start's weight may differ either way from one that balances the features
)
_LOG_WEIGHT_A_STEP = 3.0  # a step of 1 in the search multiplies a weight by e to this power


def fit_weights(family: Family, value: ValueFunction, recipe: Recipe, reward: str, seed: int) -> Fit:
    """Each feature alone is a candidate, so the built-in ones hold `aoap` and `kg` among them."""
    size, random = len(value.features), np.random.default_rng(seed)
    low, high = (np.broadcast_to(bound, size) for bound in recipe.box or (0.0, np.inf))
    signs = np.where((high <= 0) | (low < 0) & (random.random((_STARTS, size)) < 0.5), -1, 1)
    kept = random.random((_STARTS, size)).argsort() < random.integers(min(2, size), size + 1, (_STARTS, 1))
    mixes = signs * kept * 10 ** random.uniform(-_DECADES_OF_STARTS, _DECADES_OF_STARTS, signs.shape)
    mixes /= _typical_gains(family.members[0], value, seed)
    anchors = np.r_[np.eye(size), [value.weights]].clip(low, high)
    starts = np.r_[anchors, (mixes / abs(mixes).max(1, keepdims=True)).clip(low, high)]

    def moved(weights: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Only the ratios of the weights matter to a policy, unless the activation is the user's."""
        powers = np.exp(_LOG_WEIGHT_A_STEP * step.clip(-5, 5))
        if callable(value.activation) or not weights.any():
            return (weights * powers).clip(low, high)
        return (weights * powers * abs(weights).max() / abs(weights * powers).max()).clip(low, high)

    space = Space(
        _distinct(starts), _distinct(anchors), size, moved, lambda each: value._with(each).look_ahead()
    )
    found, count = _searched(family, space, recipe, reward, seed)
    unknown = Diagnosis(np.full(size, np.nan), np.nan, [])
    stage = Stage(family.budget, count, value._with(found.best), np.array(found.path), unknown)
    return Fit(family.record, [stage], target="policy", reward=reward)


def fit_params(
    family: Family, value: Callable[..., Any], params: Any, recipe: Recipe, reward: str, seed: int
) -> ParameterFit:
    """Each array moves in steps that suit its own size."""
    leaves, structure = jax.tree.flatten(jax.device_get(params))
    units = [np.sqrt(np.mean(leaf**2)) or 1.0 for leaf in leaves]
    ends, box = np.cumsum([leaf.size for leaf in leaves]), recipe.box or (-np.inf, np.inf)

    def moved(_: Any, step: np.ndarray) -> Any:
        parts = zip(leaves, units, np.split(step, ends[:-1]), strict=True)
        return jax.tree.unflatten(
            structure,
            [
                np.asarray(np.clip(leaf + unit * part.reshape(leaf.shape), *box), leaf.dtype)
                for leaf, unit, part in parts
            ],
        )

    start = moved(None, np.zeros(ends[-1]))
    space = Space([start], [], int(ends[-1]), moved, lambda each: WithParams.of(value, each))
    found, count = _searched(family, space, recipe, reward, seed)
    facts = {"scenario": family.record, "step": family.budget, "states": count}
    best = jax.tree.map(jnp.asarray, found.best)
    return ParameterFit(facts, value, best, (np.nan, np.nan), found.curve, target="policy", reward=reward)


def _searched(family: Family, space: Space, recipe: Recipe, reward: str, seed: int) -> tuple[Found, int]:
    policy = space.policy_of(space.starts[0])
    count = recipe.states or harmonic_mean(
        [within_work(each, policy, _REPLICATIONS, _FEWEST) for each in family.members]
    )
    count = round(count)
    with progress_bar("fitting", count) as advance:
        return Search(family, space, reward, seed, advance).run(count, recipe.optimizer), count


def _distinct(rows: np.ndarray) -> list[np.ndarray]:
    return list(map(np.array, dict.fromkeys(map(tuple, rows))))


class _Contrasts(Tree):
    """For each feature, how far the gains of the alternatives lie apart."""

    value: ValueFunction

    def __call__(self, replication: Replication, draws: Draws, state: State) -> dict[str, Array]:
        posterior, features = replication.posterior_of(draws, state), range(len(self.value.features))
        each = np.arange(posterior.count.size)[:, None]
        return {
            "apart": jnp.stack([jnp.ptp(self.value._feature_gains(f, posterior, each)) for f in features])
        }


def _typical_gains(problem: Problem, value: ValueFunction, seed: int) -> np.ndarray:
    """Each feature's range of gains, halfway through equal allocation. Dividing by it balances them."""
    rounds = (problem.initial + problem.budget // problem.alternatives + 1) // 2
    step, seed = rounds * problem.alternatives, seed_for("scales", seed)
    results = measured(problem, {"equal": Equal()}, _Contrasts(value), seed, 512, step=step)
    apart = np.hstack([found["apart"] for (found,) in results]).astype(float)
    usable = [row[(row > 0) & (row < np.inf)] for row in apart]
    return np.array([np.median(row) if row.size else 1.0 for row in usable])
