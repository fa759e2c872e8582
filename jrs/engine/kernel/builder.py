"""Instructions in LLVM's language. A value is a string that begins with its type, such as "i32 %v7".

One that is varying is a vector, with an entry for each lane.
"""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np

from jrs.engine.kernel.functions import LIBRARY

_BINARY = {  # for floats, signed numbers, and the rest
    **{op: (f"f{op} contract", op, op) for op in ("add", "sub", "mul")},
    **{op: (f"f{op}", f"s{op}", f"u{op}") for op in ("div", "rem")},
    **{op: (op, op, op) for op in ("and", "or", "xor", "shl")},
    **{op: (f"fcmp o{op}", f"icmp s{op}", f"icmp u{op}") for op in ("lt", "le", "gt", "ge")},
    "eq": ("fcmp oeq", "icmp eq", "icmp eq"),
    "ne": ("fcmp une", "icmp ne", "icmp ne"),
    "shr": ("", "ashr", "lshr"),
}


def is_vector(value: str) -> bool:
    return value[0] == "<"


def name_of(value: str) -> str:
    return value.partition("> " if is_vector(value) else " ")[2]


class Builder:
    """The `lines` of one function, the `slots` that come first, and the functions that are `declared`."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self._numbers = lanes, count()
        self.lines, self.slots, self.declared = list[str](), list[str](), dict[str, None]()

    def type(self, dtype: np.dtype, varying: bool) -> str:
        name = {"f4": "float", "f8": "double", "b1": "i1"}.get(dtype.str[1:], f"i{8 * dtype.itemsize}")
        return f"<{self.lanes} x {name}>" if varying else name

    def constant(self, value: Any) -> str:
        text = f"0x{struct.pack('>d', value).hex()}" if value.dtype.kind == "f" else int(value)
        return f"{self.type(value.dtype, False)} {text}"

    def operation(self, op: str, values: Sequence[str], old: np.dtype, new: np.dtype) -> str:
        """From the type of its first operand to another."""
        kind = self.type(new, is_vector(values[0]))
        if op in _BINARY:
            return self.line(kind, f"{_BINARY[op]['fi'.find(old.kind)]} {values[0]}, {name_of(values[1])}")
        if op == "select":
            return self.line(kind, f"select {', '.join(values)}")
        if op in ("bitcast", "convert"):
            return self.cast(op if op == "bitcast" else _conversion(old, new), values[0], kind)
        if op not in LIBRARY:
            return self.line(kind, f"call {kind} @llvm.{op}({', '.join(values)})")
        name, single, found = op + "f" * (old.itemsize == 4), self.type(old, False), f"{kind} poison"
        self.declared[f"declare {single} @{name}({', '.join([single] * len(values))})"] = None
        if not is_vector(found):
            return self.line(kind, f"call {kind} @{name}({', '.join(values)})")
        for lane in range(self.lanes):
            own = [self.line(single, f"extractelement {each}, i32 {lane}") for each in values]
            found = self.line(kind, f"insertelement {found}, {self.operation(op, own, old, new)}, i32 {lane}")
        return found

    def load(self, pointer: str, dtype: np.dtype, varying: bool) -> str:
        kind = self.type(dtype, varying or is_vector(pointer))
        if is_vector(pointer):
            return self.line(
                kind, f"call {kind} @llvm.masked.gather({pointer}, {self.spread('i1 1')}, {kind} poison)"
            )
        return self.line(kind, f"load {kind}, {pointer}, align 1")

    def store(self, pointer: str, value: str) -> None:
        if is_vector(pointer):
            self.lines.append(f"call void @llvm.masked.scatter({value}, {pointer}, {self.spread('i1 1')})")
        else:
            self.lines.append(f"store {value}, {pointer}, align 1")

    def moved(self, pointer: str, stride: int, steps: str) -> str:
        kind = f"<{self.lanes} x ptr>" if is_vector(pointer) or is_vector(steps) else "ptr"
        return self.line(kind, f"getelementptr inbounds [{stride} x i8], {pointer}, {steps}")

    def spread(self, value: str) -> str:
        if is_vector(value):
            return value
        kind, zeros = f"<{self.lanes} x {value.partition(' ')[0]}>", f"<{self.lanes} x i32> zeroinitializer"
        if "%" not in value:
            return f"{kind} splat ({value})"
        if value.startswith("i1 "):  # or LLVM packs every mask that meets it into bytes
            return self.line(
                kind, f"icmp slt {self.spread(self.cast('sext', value, 'i32'))}, zeroinitializer"
            )
        first = self.line(kind, f"insertelement {kind} poison, {value}, i32 0")
        return self.line(kind, f"shufflevector {first}, {kind} poison, {zeros}")

    def slot(self, kind: str) -> str:
        """Memory for one value, which LLVM turns into a register."""
        self.slots.append(f"%v{(number := next(self._numbers))} = alloca {kind}")
        return f"ptr %v{number}"

    @contextmanager
    def counting(self, end: Any, step: int = 1) -> Iterator[str]:
        """A loop from 0 to `end`, which takes at least one step."""
        before, name = self.label(), self.label()
        self.lines.append(f"%{name}.i = phi i32 [0, %{before}], [%{name}.next, %{name}.last]")
        yield f"i32 %{name}.i"
        self.label(f"{name}.last")
        self.lines.append(f"%{name}.next = add nuw nsw i32 %{name}.i, {step}")
        more = self.line("i1", f"icmp ne i32 %{name}.next, {end}")
        self.lines += [f"br {more}, label %{name}, label %{name}.end", f"{name}.end:"]

    def label(self, name: str = "") -> str:
        name = name or f"b{next(self._numbers)}"
        self.lines += [f"br label %{name}", f"{name}:"]
        return name

    def cast(self, op: str, value: str, kind: str) -> str:
        return value if value.startswith(f"{kind} ") else self.line(kind, f"{op} {value} to {kind}")

    def line(self, kind: str, instruction: str) -> str:
        self.lines.append(f"%v{(number := next(self._numbers))} = {instruction}")
        return f"{kind} %v{number}"


def _conversion(old: np.dtype, new: np.dtype) -> str:
    grows, signs = (
        old.kind == "b" or new.itemsize > old.itemsize,
        ["us"[each.kind == "i"] for each in (old, new)],
    )
    if new.kind == "f":
        return f"{signs[0]}itofp" if old.kind != "f" else "fpext" if grows else "fptrunc"
    if old.kind == "f":
        return f"fpto{signs[1]}i"
    return "trunc" if not grows else "sext" if old.kind == "i" else "zext"
