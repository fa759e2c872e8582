"""`jax.jit`, in the two forms that jrs needs: fast for its own code, and faithful for a user's."""

import functools
import hashlib
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from jrs.core.arrays import Array, jax, jnp
from jrs.core.user_code import has_user_code

# These change no result. They are set for our functions alone.
_CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_experimental_ynn_fusion_type": "",  # its library calls cost more than our small reductions
    # The first would drop optimization barriers before fusion. The second would split each small operation
    # among the cores, which are busy with other blocks.
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner",
    "xla_cpu_multi_thread_eigen": False,
    # These compile a fifth faster, and the code runs as fast.
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
}
_IGNORE_NAN = "xla_cpu_enable_fast_min_max"  # one instruction, where minding NaN takes four
PLAIN_VMAP = "JRS_PLAIN_VMAP"  # an environment variable
_PROGRAMS_KEPT = 64
_LOCK = threading.Lock()


class Compiler:
    """Calls functions in compiled form. Make a new one for each call of the public interface.

    A user's code may read a global, which `jax.jit` would freeze at its first value. So each `Compiler`
    traces such code afresh, and compiled code is reused only if the trace is the same in every constant.
    Calls that are not `tuned` for blocks of replications get the compiler's default settings.
    """

    def __init__(self, tuned: bool = True) -> None:
        self._tuned, self._lock = tuned, threading.Lock()
        self._traced: dict[Any, tuple[Any, Any]] = {}
        self._own: dict[Any, Any] = {}  # so that none is dropped while it is in use

    def __call__(self, function: Callable[..., Any], *arguments: Any) -> Any:
        leaves, key = _flat(function, self._tuned, arguments)
        if own := self._own.get(key):
            return own(*leaves)
        if not has_user_code(arguments):
            return self._own.setdefault(key, _own_program(*key))(*leaves)
        program, leaves, structure = self._program(function, arguments)
        return structure.unflatten(program(*leaves))

    def memory(self, function: Callable[..., Any], *arguments: Any) -> int:
        """The bytes that such a call needs, by the compiler's own estimate."""
        program, leaves, _ = self._program(function, arguments)
        use = program.lower(*leaves).compile().memory_analysis()
        return use.argument_size_in_bytes + use.output_size_in_bytes + use.temp_size_in_bytes

    def _program(self, function: Callable[..., Any], arguments: Any) -> tuple[Any, list[Any], Any]:
        leaves, structure = jax.tree.flatten(arguments)
        key = function, structure, *map(jax.typeof, leaves)
        with self._lock:
            if key not in self._traced:
                trace = jax.make_jaxpr(
                    lambda *flat: function(*jax.tree.unflatten(structure, flat)), return_shape=True
                )
                jaxpr, result = trace(*leaves)
                self._traced[key] = (
                    _compiled(_Trace(jaxpr), self._tuned and usual_devices()[0].platform == "cpu"),
                    jax.tree.structure(result),
                )
        program, result = self._traced[key]
        return program, leaves, result


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """For pure public functions, which may be under the caller's own `jit`, `vmap` or `grad`."""
    if not has_user_code(arguments):
        return jitted(function)(*arguments)
    return function(*jax.tree.map(jnp.asarray, arguments))


class _Trace:
    """Equal to another that computes the same."""

    def __init__(self, jaxpr: Any) -> None:
        self.jaxpr, digest = jaxpr, hashlib.blake2b(str(jaxpr).encode())
        for constant in _constants(jaxpr):  # the text rounds some, and leaves others out
            is_key = jax.dtypes.issubdtype(jax.typeof(constant).dtype, jax.dtypes.prng_key)
            digest.update(np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes())
        self._digest = digest.digest()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Trace) and self._digest == other._digest


def _constants(part: Any) -> Iterator[Any]:
    if isinstance(part, tuple | list):
        for each in part:
            yield from _constants(each)
    elif hasattr(part, "eqns"):
        yield from getattr(part, "consts", ())
        for equation in part.eqns:
            yield from _constants([*equation.invars, *equation.params.values()])
        yield from _constants(getattr(part, "jaxpr", part).outvars)
    elif hasattr(part, "val"):
        yield part.val


@functools.lru_cache(_PROGRAMS_KEPT)
def _compiled(trace: _Trace, tuned: bool) -> Any:
    from jax.extend.core import jaxpr_as_fun

    options = {name: value for name, value in _options().items() if name != _IGNORE_NAN} if tuned else None
    return jax.jit(jaxpr_as_fun(trace.jaxpr), compiler_options=options)


def jitted(function: Callable[..., Any]) -> Callable[..., Any]:
    """`jax.jit` would keep the code for every shape that it has met. This keeps that for the latest."""

    def compiled(*arguments: Any) -> Any:
        leaves, key = _flat(function, False, arguments)
        return _own_program(*key)(*leaves)

    return compiled


def _flat(function: Callable[..., Any], tuned: bool, arguments: Any) -> tuple[list[Any], tuple[Any, ...]]:
    leaves, structure = jax.tree.flatten(arguments)
    setting = jax.default_device.value, runs_on_plain_vmap()
    return leaves, (function, tuned, structure, (setting, *(getattr(leaf, "shape", ()) for leaf in leaves)))


@functools.lru_cache(_PROGRAMS_KEPT)
def _own_program(function: Callable[..., Any], tuned: bool, structure: Any, _kind: Any) -> Any:
    def program(*leaves: Any) -> Any:
        return function(*structure.unflatten(leaves))

    program.__name__ = function.__name__
    return jax.jit(program, compiler_options=_options() if tuned else None)


def runs_on_plain_vmap() -> bool:
    return os.environ.get(PLAIN_VMAP, "0").lower() not in ("", "0", "false")


def usual_devices() -> list[Any]:
    """That of `jax.default_device`, if one is set; or else all the local ones."""
    chosen = jax.default_device.value
    return [jax.devices(chosen)[0] if isinstance(chosen, str) else chosen] if chosen else jax.local_devices()


@contextmanager
def on_host() -> Iterator[None]:
    """For a study's own small sums, in float64. On a GPU, the first would reserve most of its memory."""
    with ExitStack() as stack:
        stack.enter_context(jax.enable_x64(True))
        with suppress(RuntimeError):  # JAX_PLATFORMS leaves out the CPU
            stack.enter_context(jax.default_device(jax.local_devices(backend="cpu")[0]))
        yield


def _options() -> dict[str, Any]:
    if usual_devices()[0].platform != "cpu":
        return {}
    with _LOCK:  # or each thread would try them
        return _accepted_options()


@functools.cache
def _accepted_options() -> dict[str, Any]:
    """XLA renames its options now and then. They only affect speed, so those it refuses are dropped."""
    options = _CPU_OPTIONS | {_IGNORE_NAN: True}
    if _accepted(options):
        return options
    return {name: value for name, value in options.items() if _accepted({name: value})}


def _accepted(options: dict[str, Any]) -> bool:
    def loop(values: Array, steps: int) -> Array:
        return jax.lax.fori_loop(0, steps, lambda _, x: -jax.lax.optimization_barrier(x * x), values)

    try:
        jax.jit(loop, compiler_options=options).lower(np.zeros(4096, np.float32), 2).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
