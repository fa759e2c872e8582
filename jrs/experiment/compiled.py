"""`jax.jit` with the compiler settings that the engine's layout needs, set for our functions alone."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

_CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_fast_min_max": True,  # one instruction, where minding NaN takes four
    "xla_cpu_experimental_ynn_fusion_type": "",  # its library calls cost more than our small reductions
    # The first would drop optimization barriers before fusion. The second would split each small operation
    # among the cores, which are busy with other blocks.
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner",
    "xla_cpu_multi_thread_eigen": False,
}


@functools.cache
def compiled(function: Callable[..., Any], *static: str) -> Any:
    """The one jitted form of `function`, with the keyword arguments named in `static` compiled in."""
    return jax.jit(function, static_argnames=static, compiler_options=_options())


@functools.cache
def _options() -> dict[str, Any]:
    """XLA renames its options now and then. They only affect speed, so those it refuses are dropped."""
    if jax.default_backend() != "cpu":
        return {}
    if _accepted(_CPU_OPTIONS):
        return _CPU_OPTIONS
    return {name: value for name, value in _CPU_OPTIONS.items() if _accepted({name: value})}


def _accepted(options: dict[str, Any]) -> bool:
    def loop(values: jax.Array, steps: int) -> jax.Array:
        return jax.lax.fori_loop(0, steps, lambda _, x: -jax.lax.optimization_barrier(x * x), values)

    try:
        jax.jit(loop, compiler_options=options).lower(np.zeros(4096, np.float32), 2).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
