"""ARFF, as Weka, OpenML and ASlib write it. SciPy's reader refuses columns of strings."""

import re

import numpy as np

from jrs.core.errors import InputError
from jrs.io.results.grid import Grid, of_rows

_START = re.compile(rb"(?:\s|%.*)*+@relation\b", re.IGNORECASE)
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)", re.IGNORECASE)
_CELL = re.compile(rf"\s*({_QUOTED}|[^,\t]*?) *[,\t]")


def from_text(data: bytes) -> Grid | None:
    if not _START.match(data):
        return None
    lines = enumerate(map(str.strip, data.decode().split("\n")), 1)
    headings = []
    for _, line in lines:
        if line.lower().startswith("@data"):
            break
        if found := _ATTRIBUTE.match(line):
            headings.append(_plain(found[1]))
    rows = {number: _cells(number, line) for number, line in lines if line and line[0] != "%"}
    return of_rows([headings, *rows.values()], "ARFF", has_header=True, numbers=np.array([0, *rows]))


def _cells(number: int, line: str) -> list[str]:
    if line.startswith("{"):
        raise InputError(f"row {number} is sparse ARFF, which jrs cannot read; save it with every value")
    return ["" if cell == "?" else _plain(cell) for cell in _CELL.findall(line + ",")]


def _plain(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if re.fullmatch(_QUOTED, text) else text
