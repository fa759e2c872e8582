"""`jrs.prob_best`, `jrs.expected_loss` and `jrs.rollout`: pure functions, for `jit`, `vmap` and `grad`."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from jrs.api.policies import PolicyLike, build, request
from jrs.api.scenarios import ScenarioLike, resolve
from jrs.core.arrays import is_traced
from jrs.core.compiled import call
from jrs.core.errors import InputError
from jrs.core.options import Options
from jrs.core.user_code import in_precision
from jrs.engine.comparing import replication_of
from jrs.engine.problem import Problem, fits_float32, problem_of
from jrs.engine.replication import Replication
from jrs.engine.rollout import Lengths, Rollout, path_of
from jrs.posteriors import Posterior, selection


def prob_best(posterior: Posterior) -> Array:
    """For each alternative, the probability that its unknown mean is the largest.

    For independent normal beliefs it is accurate to 1e-4, while deviations differ by under 10⁹ times.
    Where it needs draws, its gradient is far rougher than its value.

    >>> import jrs
    >>> prob_best(jrs.priors.normal([0, 0])).round(3).tolist()
    [0.5, 0.5]
    """
    return call(selection.smooth_prob_best, _checked(posterior))


def expected_loss(posterior: Posterior) -> Array:
    """For each alternative, how far its unknown mean is expected to fall short of the largest."""
    return call(selection.expected_losses, _checked(posterior))


def rollout(
    key: Array,
    scenario: ScenarioLike | Problem,
    policy: PolicyLike,
    *,
    select: str | Callable[..., Any] = "mean",
    stop: Callable[[Posterior], Any] | None = None,
) -> Rollout:
    """One replication: `true_mean`, the last `posterior`, `selected`, and the `choices` and `outcomes`.

    Policies that are given the same key see the same truth and the same samples. Gradients pass through
    the samples, with the choices held fixed.

    Args:
        key: a PRNG key. Replication r of `compare` has `jax.random.fold_in(jax.random.key(seed), r)`.
        scenario, policy, select, stop: as for `compare`.
    """
    check_key("rollout", key)
    parts, fault = prepared(scenario, policy, Options.to_compare({"select": select, "stop": stop}))
    path, failed = call(path_of, key, *parts)
    if not is_traced(failed) and failed:
        raise InputError(fault)
    return path


def prepared(
    scenario: ScenarioLike | Problem, policy: PolicyLike, options: Options
) -> tuple[tuple[Replication, Posterior, Lengths], str]:
    """For one replication in the caller's precision; and the message for a policy that names no index."""
    source = resolve(scenario)
    asked, problem = request(policy, source), problem_of(source)
    dtype = jax.dtypes.canonicalize_dtype(float)
    if dtype == np.float32 and not fits_float32(problem):  # JAX cannot change precision inside a trace
        raise InputError("float32 cannot hold this problem; put `with jax.enable_x64(True):` around it all")
    with jax.ensure_compile_time_eval():  # fitting or solving is no part of the caller's trace
        built = build(asked, problem, options).policy
    replication, prior = in_precision((replication_of(problem, built, options), problem.prior), dtype)
    fault = f"policy {asked.label!r} {built.fault(problem.alternatives)}"
    return (replication, prior, Lengths(problem.initial, problem.budget)), fault


def check_key(title: str, key: Any) -> None:
    if not hasattr(key, "dtype") or key.shape != (() if _is_typed(key) else (2,)):
        raise InputError(f"{title} takes one PRNG key first, such as jax.random.key(0); vmap it over several")


def _is_typed(key: Array) -> bool:
    return jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key)


def _checked(posterior: Any) -> Posterior:
    if not isinstance(posterior, Posterior):
        raise InputError(f"this takes a jrs.Posterior, not {type(posterior).__name__}")
    if posterior.count.ndim != 1:
        raise InputError("this takes one posterior; jax.vmap it over a batch of them")
    return posterior
