"""Whether a simulator is the one that wrote a journal: digests of its code, and of what that reads."""

import inspect
import math
import os
import shutil
import sys
import sysconfig
import time
from argparse import Namespace
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import suppress
from datetime import timedelta
from enum import Enum
from functools import cache, partial
from hashlib import blake2b, file_digest
from itertools import islice
from numbers import Number, Real
from pathlib import PurePath
from tempfile import gettempdir, gettempprefix
from types import CodeType, FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from jrs.core.spec import StudySpec
from jrs.study.names import text_of
from jrs.study.sources.command import filled

# Of the designs, and of a list's items; of the values in a design, and in a variable; of an array's numbers.
_MOST_ITEMS, _MOST_IN_DESIGN, _MOST_IN_VARIABLE, _MOST_CELLS = 1000, 100, 5000, 10**6
_MOST_SETTINGS, _MOST_BYTES, _DAY = 50, 2**27, 86400
_OF_TEXT = "a text or flag in "
_OPTIONS = {*StudySpec.__struct_fields__, "journal", "same_simulator"}
_WRAPPED = ("__func__", "__self__", "__wrapped__", "func", "args", "keywords", "fget")
_Container = dict | MappingProxyType | list | tuple


class Fingerprint:
    """`code` is that of the simulator itself. The `inputs` are a command's files; or else the helpers and
    variables that a function reads, outside of installed packages. So are the `named` designs and instances.
    """

    def __init__(self, simulate: Any, named: Mapping[str, tuple[Sequence[str], Sequence[Any]]]) -> None:
        self._simulate, self._named = simulate, named
        self.code, self.inputs = _code_of(simulate), self._inputs()

    def _inputs(self) -> dict[str, str]:
        simulate, reading = self._simulate, _Reading()
        if callable(simulate):
            reading.read("simulate", simulate, _MOST_IN_VARIABLE)
        for kind, (names, values) in self._named.items():
            for name, each in islice(zip(names, values, strict=True), _MOST_ITEMS):
                if not isinstance(each, str | Real) or text_of(each) != name:
                    reading.read(f"the {kind} {name}", each, _MOST_IN_DESIGN, "all")
        files = {} if callable(simulate) else dict(_files(simulate, self._named["design"][1][:_MOST_ITEMS]))
        return {"its kind": str(callable(simulate))} | files | reading.digests()

    def steady(self) -> dict[str, str]:
        """The inputs that have not changed since. The rest are its own state, such as a counter."""
        return dict(sorted(self._inputs().items() & self.inputs.items()))

    def change(self, codes: list[str], inputs: Mapping[str, str], was_broken: bool) -> str | None:
        """What differs from those. If it `was_broken`, another text or flag is taken for a mended key.

        Compiled code compares only within one version of Python.
        """
        alike = [each for each in codes if each.partition(":")[0] == self.code.partition(":")[0]]
        if alike and self.code not in alike:
            return "its code" if callable(self._simulate) else "the command"
        changed = (name for name, digest in self.inputs.items() if inputs.get(name, digest) != digest)
        return next((name for name in changed if not (was_broken and name.startswith(_OF_TEXT))), None)


class _Reading:
    """The values that can be reached from some others, nearest first.

    A variable has a name of its own, as has each of its settings. A list has one in all.
    """

    def __init__(self) -> None:
        self._texts: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self._words = set[str]()  # all that the code mentions
        self._variables, self._known = list[tuple[str, Any]](), set[Any]()

    def digests(self) -> dict[str, str]:
        """A setting such as `budget` is for jrs, unless the code mentions it."""
        while self._variables:
            self.read(*self._variables.pop(), _MOST_IN_VARIABLE)
        unread = _OPTIONS - self._words
        found = {name: [text for key, text in own if key not in unread] for name, own in self._texts.items()}
        return {name: _digest(repr(sorted(texts))) for name, texts in found.items() if texts}

    def read(self, name: str, given: Any, most: int, path: str = "") -> None:
        """One with a `path` has one name in all. Loggers and the like are not followed to each other."""
        seen, line = dict[int, Any](), deque([(name, path, "", given, False)])
        while line:
            name, path, key, given, is_within = line.popleft()
            with suppress(Exception):  # as where another thread is changing it
                if title := _title(name, given):
                    self._texts[title].append((key, f"{path} {_text(given)}"))
                is_standard = type(given).__module__.partition(".")[0] in sys.stdlib_module_names
                is_standard &= not (isinstance(given, _Container) or callable(given))
                if id(given) in seen or (is_within and is_standard):
                    continue
                parts = self._parts(given)
                seen |= {id(given): given} if parts else {}
                is_whole = path or len(parts) > _MOST_SETTINGS or not _has_settings(given)
                for key, each in islice(parts.items(), most):
                    place = (name, f"{path}.{key}") if is_whole else (f"{name}.{key}", "")
                    self._texts[name] += [(key, f"{path}.{key}")] * isinstance(given, dict)
                    line.append((*place, key, each, is_within or is_standard))
                    most -= 1

    def _parts(self, given: Any) -> Mapping[str, Any]:
        """Variables and classes are read later, and once."""
        if isinstance(given, str | Real | None) or _is_array(given):
            return {}
        if isinstance(given, ModuleType):
            self._note(vars(given) if _is_users(given) else {}, self._words)
            return {}
        if isinstance(given, type):
            for each in filter(_is_users, set(given.__mro__) - self._known):
                self._known.add(each)
                self._variables += [
                    (f"{each.__name__}.{key}", part)
                    for key, part in vars(each).items()
                    if isinstance(part, FunctionType) or not key.startswith("__")
                ]
            return {}
        if isinstance(given, FunctionType) and _is_users(given):
            self._words |= (words := set(_words_in(given.__code__)))
            self._note(given.__globals__, words)
            parts = {f"default {at}": each for at, each in enumerate(given.__defaults__ or ())}
            for word, cell in zip(given.__code__.co_freevars, given.__closure__ or (), strict=True):
                with suppress(ValueError):  # one that has no value yet
                    parts[word] = cell.cell_contents
            return parts | (given.__kwdefaults__ or {})
        self._parts(type(given))
        if isinstance(given, _Container):
            items = given.items() if isinstance(given, Mapping) else enumerate(given)
            some = list(islice(items, 0, _MOST_CELLS, 1 + min(len(given), _MOST_CELLS) // _MOST_ITEMS))
            return {text_of(key): each for key, each in some}
        own: Any = object.__getstate__(given) or {}
        own = {**(own[0] or {}), **own[1]} if isinstance(own, tuple) else dict(own)
        if _is_users(type(given)):
            return own
        wrapped = {key: getattr(given, key) for key in _WRAPPED if key in own or hasattr(type(given), key)}
        return {key: each for key, each in own.items() if not key.startswith("_")} | wrapped

    def _note(self, variables: Mapping[str, Any], words: Set[str]) -> None:
        """A module is read again if more of its names may be in use."""
        for word in sorted(words & variables.keys()):
            mark = id(variables), word, isinstance(variables[word], ModuleType) and len(self._words)
            if mark not in self._known and not word.startswith("__"):
                self._known.add(mark)
                self._variables.append((word, variables[word]))


def _has_settings(given: Any) -> bool:
    """Whether some of its parts may stay fixed while a simulator changes others, unlike a progress bar's."""
    kinds = dict | SimpleNamespace | Namespace
    return (
        isinstance(given, kinds) or callable(given) or _is_users(type(given)) or hasattr(given, "get_params")
    )


def _title(name: str, given: Any) -> str | None:
    """Of the digest that its `_text` goes into. The time and a scratch folder, new in each run, have none."""
    if isinstance(given, float) and 0 <= time.time() - given < _DAY:
        return None
    if isinstance(given, str | PurePath) and str(given).startswith(
        os.path.join(gettempdir(), gettempprefix())
    ):
        return None
    if isinstance(given, FunctionType) and _is_users(given):
        return f"the code of {name} ({sys.implementation.cache_tag})"
    if isinstance(given, bool | str | PurePath | Enum | Set) or hasattr(given, "__qualname__"):
        return _OF_TEXT + name
    return name if isinstance(given, Number | timedelta | range | None) or _is_array(given) else None


def _text(given: Any) -> str:
    """Of a large array or frame, some rows."""
    if isinstance(given, FunctionType) and _is_users(given):
        return _code_text(given.__code__)
    if not _is_array(given) or not given.shape:
        return str(len(given)) if isinstance(given, Set) and len(given) > _MOST_ITEMS else text_of(given)
    cells = np.asarray(given[:: 1 + math.prod(given.shape) // _MOST_CELLS * 61])
    some = cells.flat[:: 1 + cells.size // _MOST_IN_VARIABLE].tolist() if cells.dtype.hasobject else None
    return text_of([*getattr(given, "columns", ()), some or blake2b(cells.tobytes()).hexdigest()])


def _is_array(given: Any) -> bool:
    """One whose values are at hand, unlike Dask's."""
    return hasattr(type(given), "__array__") and not hasattr(type(given), "compute")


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


def _files(command: Sequence[Any], designs: Sequence[Any]) -> Iterator[tuple[str, str]]:
    """Those that a command's words name, also as in --config=FILE, while they are not too large in all."""
    left, commands = _MOST_BYTES, [filled(command, each) for each in designs]
    locate = cache(shutil.which)
    words = (word for program, *rest in commands for word in (locate(program) or "", *rest))
    for path in dict.fromkeys(each for word in words for each in (word, word.partition("=")[2])):
        with suppress(OSError, ValueError):
            if os.path.isfile(path) and (size := os.path.getsize(path)) <= left:
                left -= size
                with open(path, "rb") as file:
                    yield f"the file {path}", file_digest(file, "sha256").hexdigest()


def _words_in(code: CodeType) -> Iterator[str]:
    """Its names, and its texts, which may be keys."""
    yield from code.co_names
    for each in code.co_consts:
        yield from _words_in(each) if isinstance(each, CodeType) else [each] * isinstance(each, str)


def _is_users(given: Any) -> bool:
    """Whether it is a module, class or function that no installed package has."""
    if not isinstance(given, ModuleType | type | FunctionType):
        return False
    name = given.__name__ if isinstance(given, ModuleType) else given.__module__
    path = getattr(sys.modules.get(name or ""), "__file__", None)
    return not path.startswith(_installed()) if path else name not in sys.stdlib_module_names


@cache
def _installed() -> tuple[str, ...]:
    return (
        *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")),
        os.path.dirname(os.path.dirname(__file__)) + os.sep,
    )
