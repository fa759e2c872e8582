"""Whether a simulator is the one that wrote a journal: digests of its code, and of what that reads."""

import inspect
import os
import shutil
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import suppress
from functools import cache, partial
from hashlib import blake2b, file_digest
from itertools import islice
from numbers import Real
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from jrs.study.names import text_of

_MOST_INPUTS, _MOST_ITEMS, _DEPTH, _MOST_BYTES = 2000, 1000, 4, 2**26


class Fingerprint:
    """`code` is that of the simulator itself. The `inputs` are a command's files; or else the helpers and
    variables that a function reads, outside of installed packages. Designs with names of their own count too.
    """

    def __init__(self, simulate: Any, named: Mapping[str, Any]) -> None:
        self._simulate, self._named = simulate, named
        self.code, self.inputs = _code_of(simulate), self._inputs()

    def _inputs(self) -> dict[str, str]:
        simulate, seen = self._simulate, set[int]()
        own = _read_by(simulate, "simulate", seen) if callable(simulate) else _files(simulate)
        designs = (
            (f"the design {name}", _data_text(each, _DEPTH, True)) for name, each in self._named.items()
        )
        found = [
            ("its kind", str(callable(simulate))),
            *islice(own, _MOST_INPUTS),
            *islice(designs, _MOST_INPUTS),
        ]
        return {name: _digest(text) for name, text in found}

    def steady(self) -> dict[str, str]:
        """The inputs that have not changed since. The rest are its own state, such as a counter."""
        return dict(sorted(self._inputs().items() & self.inputs.items()))

    def change(self, codes: list[str], inputs: Mapping[str, str]) -> str | None:
        """What differs from those. Compiled code compares only within one version of Python."""
        alike = [each for each in codes if each.partition(":")[0] == self.code.partition(":")[0]]
        if alike and self.code not in alike:
            return "its code" if callable(self._simulate) else "the command"
        return next(
            (name for name, digest in self.inputs.items() if inputs.get(name, digest) != digest), None
        )


def _digest(text: str) -> str:
    return blake2b(text.encode(errors="replace"), digest_size=8).hexdigest()


def _code_of(simulate: Any) -> str:
    """Of a command's arguments, or of a function's own code, whatever its comments and place in its file."""
    if isinstance(simulate, list | tuple):
        return f"command:{_digest(repr(list(map(str, simulate))))}"
    while isinstance(simulate := inspect.unwrap(simulate), partial):
        simulate = simulate.func
    function = simulate if hasattr(simulate, "__code__") else type(simulate).__call__
    defaults = [
        each for each in getattr(function, "__defaults__", None) or () if isinstance(each, str | Real)
    ]
    text = _code_text(getattr(function, "__code__", None)) + repr(defaults)
    return f"{sys.implementation.cache_tag}:{_digest(text)}"


def _code_text(code: object) -> str:
    if not isinstance(code, CodeType):
        return text_of(code) if isinstance(code, Set) else repr(code)
    return repr((code.co_code, code.co_names, list(map(_code_text, code.co_consts))))


def _files(command: Sequence[Any]) -> Iterator[tuple[str, str]]:
    for word in map(str, [shutil.which(command[0]) or "", *command[1:]]):
        with suppress(OSError, ValueError):
            if os.path.isfile(word) and os.path.getsize(word) <= _MOST_BYTES:
                with open(word, "rb") as file:
                    yield f"the file {word}", file_digest(file, "sha256").hexdigest()


def _read_by(given: Any, name: str, seen: set[int], used: Sequence[str] = ()) -> Iterator[tuple[str, str]]:
    """Each value that can be reached from it, by name. Of a module, only the names that are `used`."""
    parts: Mapping[str, Any] = {}
    if not (callable(given) or isinstance(given, ModuleType) or _is_users(type(given))):
        yield name, _data_text(given, _DEPTH, not isinstance(given, Mapping | list | set))
    elif id(given) in seen or name.count(".") > 2 * _DEPTH:
        return
    elif isinstance(given, partial):
        parts = {
            "func": given.func,
            **{f"args[{at}]": each for at, each in enumerate(given.args)},
            **given.keywords,
        }
    elif inspect.ismethod(given):
        parts = {"__func__": given.__func__, "self": given.__self__}
    elif isinstance(given, FunctionType) and _is_users(given):
        yield f"the code of {name} ({sys.implementation.cache_tag})", _code_text(given.__code__)
        used, cells = (
            list(_names_in(given.__code__)),
            zip(given.__code__.co_freevars, given.__closure__ or (), strict=True),
        )
        parts = {each: given.__globals__[each] for each in used if each in given.__globals__}
        parts |= {f"default {at}": each for at, each in enumerate(given.__defaults__ or ())} | (
            given.__kwdefaults__ or {}
        )
        with suppress(ValueError):  # one that has no value yet
            parts |= {each: cell.cell_contents for each, cell in cells}
    elif isinstance(given, ModuleType):
        parts = {each: vars(given)[each] for each in used if each in vars(given) and _is_users(given)}
    elif _is_users(given if isinstance(given, type) else type(given)):
        own = getattr(given, "__dict__", {}).items()
        parts = {key: each for key, each in own if isinstance(each, FunctionType) or not key.startswith("__")}
        parts |= {} if isinstance(given, type) else {"class": type(given)}
    elif hasattr(given, "__wrapped__"):
        parts = {"__wrapped__": given.__wrapped__}
    seen |= {id(given)} if parts and not isinstance(given, ModuleType) else set()
    for key, each in parts.items():
        yield from _read_by(each, key if name == "simulate" else f"{name}.{key}", seen, used)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for each in code.co_consts:
        yield from _names_in(each) if isinstance(each, CodeType) else ()


def _is_users(given: Any) -> bool:
    name = given.__name__ if isinstance(given, ModuleType) else getattr(given, "__module__", None)
    path = getattr(sys.modules.get(name or ""), "__file__", None)
    return not path.startswith(_installed()) if path else name not in sys.stdlib_module_names


@cache
def _installed() -> tuple[str, ...]:
    return (
        *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")),
        os.path.dirname(os.path.dirname(__file__)) + os.sep,
    )


def _data_text(given: Any, depth: int, is_fixed: bool) -> str:
    """Of a large array or list, a part. In a list or dict, single words and flags are taken for state."""
    if isinstance(given, np.ndarray) and given.dtype.kind in "biuf":
        return blake2b(given.flat[:: given.size // _MOST_ITEMS**2 * 61 + 1].tobytes()).hexdigest()
    if isinstance(given, Mapping | list | tuple) and depth:
        items = given.items() if isinstance(given, Mapping) else enumerate(given)
        most = _MOST_ITEMS if depth == _DEPTH else 2 * _DEPTH**2 // (_DEPTH - depth) ** 2
        texts = ((key, _data_text(each, depth - 1, is_fixed)) for key, each in islice(items, most))
        return "".join(f"({text_of(key)}:{text})" for key, text in texts if text)
    if isinstance(given, bool | str):
        return repr(given) if is_fixed or " " in str(given) else ""
    return str(given) if isinstance(given, Real) else ""
