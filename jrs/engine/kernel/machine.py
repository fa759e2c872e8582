"""Compiling a kernel for this machine, and calling it."""

import ctypes
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
from llvmlite import binding as llvm

from jrs.core.code_cache import remembered
from jrs.engine.kernel.graph import Unsupported
from jrs.engine.kernel.translation import dtype_of, graph_of
from jrs.engine.kernel.writer import ALIGNMENT, Buffer, Writer
from jrs.engine.vmapped import Vmapped

_BYTES_IN_CACHE, _BYTES_IN_LAST_CACHE, _MOST_BYTES = 2**20, 2**24, 2**28
_MOST_A_CALL = 512  # replications; a call to XLA costs as much as a step of a thousand
# XLA takes a subnormal float for 0, and some CPUs are slow on them. These set that mode, and put it back.
_MODES = {
    "x86_64": (
        "%mode = alloca i32\ncall void @llvm.x86.sse.stmxcsr(ptr %mode)\n%old = load i32, ptr %mode\n"
        "%new = or i32 %old, 32832\nstore i32 %new, ptr %mode\ncall void @llvm.x86.sse.ldmxcsr(ptr %mode)",
        "store i32 %old, ptr %mode\ncall void @llvm.x86.sse.ldmxcsr(ptr %mode)",
    ),
    "aarch64": (
        "%old = call i64 @llvm.aarch64.get.fpcr()\n%new = or i64 %old, 16777216\n"
        "call void @llvm.aarch64.set.fpcr(i64 %new)",
        "call void @llvm.aarch64.set.fpcr(i64 %old)",
    ),
}
_ATTRIBUTES = '\nattributes #0 = { nounwind "prefer-vector-width"="512" "min-legal-vector-width"="512" }'
_CALL = ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_int32)
_RUN = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int32, _CALL)


class Target(NamedTuple):
    triple: str
    cpu: str
    features: str

    @property
    def lanes(self) -> int:
        """The floats in one register."""
        return 16 if "+avx512f" in self.features else 8 if "+avx2" in self.features else 4

    def machine(self) -> Any:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        return llvm.Target.from_triple(self.triple).create_target_machine(self.cpu, self.features, jit=True)


@cache
def host() -> Target:
    found = Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), "")
    with suppress(RuntimeError):  # LLVM cannot list them on some systems, where the name is enough
        found = found._replace(features=llvm.get_host_cpu_features().flatten())
    return found


def vectors_for(values: int) -> int:
    """For a replication of so many numbers. A second vector fills the waits between passes that are short."""
    return 2 if values <= 128 else 1


def translated(traced: Any, batched: Sequence[bool], target: Target) -> tuple[str, Writer, list[Any]]:
    """The text, its writer, and the constants. A vector has two registers; less, for a large state."""
    architecture = target.triple.partition("-")[0].replace("arm64", "aarch64")
    if architecture not in _MODES:
        raise Unsupported(f"the architecture {architecture}")
    outputs, constants = graph_of(traced, batched)
    values = sum(aval.size for aval, flag in zip(traced.in_avals, batched, strict=True) if flag)
    lanes, vectors = 2 * target.lanes, vectors_for(values)
    while True:
        writer = Writer(lanes, vectors)
        text = writer.function(outputs, *_MODES[architecture]) + _ATTRIBUTES
        room = _BYTES_IN_CACHE if lanes > target.lanes else _BYTES_IN_LAST_CACHE if lanes > 4 else _MOST_BYTES
        if lanes > 2 and writer.scratch > room:
            lanes //= 2
        elif writer.calls and lanes * vectors < _MOST_A_CALL and 2 * writer.scratch <= _BYTES_IN_CACHE:
            vectors *= 2
        else:
            return text, writer, constants


def object_code(text: str, target: Target) -> bytes:
    """The graph has done what LLVM's slower passes would."""
    machine, module = target.machine(), llvm.parse_assembly(text)
    module.triple, module.data_layout = target.triple, str(machine.target_data)
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return machine.emit_object(module)


class Kernel:
    """`jax.vmap` of a jaxpr, over the last axis of the inputs that are `batched`, in NumPy arrays.

    An operation that it has no rule for is `left` to XLA.
    """

    def __init__(self, traced: Any, batched: Sequence[bool]) -> None:
        target = host()
        text, writer, constants = translated(traced, batched, target)
        code = remembered(f"{llvm.llvm_version_info} {target} {text}", lambda: object_code(text, target))
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self._run, self._traced = _RUN(self._engine.get_function_address("run")), traced
        self._constants = [_plain(each, jax.typeof(each)).copy() for each in constants]
        self._calls = [
            (jaxpr, Vmapped(jaxpr, [x.like.varying for x in given]), given, found)
            for jaxpr, given, found in writer.calls
        ]
        self._scratch, self._lanes = writer.scratch, writer.lanes
        self._width = writer.lanes * writer.vectors.size
        self.left = sorted({jaxpr.eqns[0].primitive.name for jaxpr, _, _ in writer.calls})

    def widths(self, size: int) -> list[int]:
        return [size + -size % self._width]

    def __call__(self, inputs: Sequence[Any], width: int) -> list[Any]:
        """Other threads run meanwhile."""
        avals, errors = self._traced.out_avals, []
        outputs = [np.empty((*aval.shape, width), dtype_of(aval)) for aval in avals]
        arrays = [*map(_plain, inputs, self._traced.in_avals), *self._constants, *outputs]
        addresses = (ctypes.c_void_p * len(arrays))(*(each.ctypes.data for each in arrays))
        scratch = np.empty(self._scratch + ALIGNMENT, np.uint8)
        scratch = scratch[-scratch.ctypes.data % ALIGNMENT :]

        def call(number: int) -> bool:
            try:
                self._call(scratch, *self._calls[number])
            except BaseException as error:  # which could not pass through compiled code
                errors.append(error)
            return bool(errors)

        self._run(addresses, scratch.ctypes.data, width, _CALL(call))
        if errors:
            raise errors[0]
        return list(map(_typed, outputs, avals))

    def _call(self, scratch: np.ndarray, jaxpr: Any, function: Any, operands: Any, results: Any) -> None:
        def lanes(buffer: Buffer, aval: Any) -> np.ndarray:
            vectors, size = (self._width // self._lanes, self._lanes) if buffer.like.varying else (1, 1)
            whole = np.ndarray((vectors, *aval.shape, size), buffer.dtype, scratch, buffer.regions[0][1])
            return np.moveaxis(whole, 0, -2)

        def operand(buffer: Buffer, aval: Any) -> Any:
            shape = aval.shape + (self._width,) * buffer.like.varying
            return _typed(lanes(buffer, aval).reshape(shape).astype(dtype_of(aval)), aval)

        found = function(list(map(operand, operands, jaxpr.in_avals)), self._width ** results[0].like.varying)
        for buffer, aval, values in zip(results, jaxpr.out_avals, found, strict=True):
            own = lanes(buffer, aval)
            own[...] = _plain(values, aval).reshape(own.shape) * (-1 if aval.dtype == bool else 1)


def _plain(array: Any, aval: Any) -> np.ndarray:
    if not isinstance(aval.dtype, np.dtype):
        return np.asarray(jax.random.key_data(array))[..., ::-1].copy().view(np.uint64)
    return np.asarray(array, aval.dtype, order="C")


def _typed(array: Any, aval: Any) -> Any:
    if isinstance(aval.dtype, np.dtype):
        return array
    return jax.random.wrap_key_data(array[..., None].view(np.uint32)[..., ::-1], impl="threefry2x32")
