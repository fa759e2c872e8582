"""JSON and JSON lines. A record is a row, nested keys are dotted headings, and a list holds samples."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from jrs.core.errors import InputError, listed
from jrs.files.results.cells import is_value, word
from jrs.files.results.grid import Grid, of_rows
from jrs.files.results.hints import Hints, Unclear
from jrs.files.results.pooled import check_cells

_FENCE = re.compile(r"\A```\w*\n|\n```\Z")
_SURELY = re.compile(rb'\s*((```\w*|//.*)\n\s*)?(\[\s*)?\{\s*["}]')
_PERHAPS = re.compile(rb'\s*\[\s*([-\d\["\]]|null|true|false|NaN)')
_SPACE = re.compile(r"\s*")


def parsed(data: bytes) -> Any:
    """None unless it is JSON. Several documents, as in JSON lines, give a list."""
    if not (_SURELY.match(data) or _PERHAPS.match(data)):
        return None
    text, decoder, documents = (
        _FENCE.sub("", data.decode().strip()).strip(),
        json.JSONDecoder(object_pairs_hook=_once_each),
        [],
    )
    end = 0
    try:
        while end < len(text):
            document, end = decoder.raw_decode(text, end)
            end = _SPACE.match(text, end).end()  # type: ignore[union-attr]
            documents.append(document)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        if not _SURELY.match(data):
            return None
        raise InputError(f"it is not valid JSON: {error}") from None
    return documents[0] if len(documents) == 1 else documents


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {key!r} comes twice in one object; give each its own name")
    return record


def from_document(document: Any, hints: Hints) -> Grid:
    if isinstance(document, Mapping):
        if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
            return of_rows([document["columns"], *document["data"]], "JSON", 0, has_header=True)
        if columns := _columns_in(document):
            rows = [list(document), *zip_longest(*columns)]
            return of_rows(rows, "lists by heading", 0, has_header=True)
    elif not any(isinstance(each, Mapping) for each in document):
        return of_rows([each if isinstance(each, list) else [each] for each in document], "JSON")
    try:
        records = [_flat(record) for record in _records_in(document)]
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    headings = list(dict.fromkeys(key for record in records for key in record))
    check_cells(len(records) * len(headings))
    opened = _lists_to_open(records, headings, hints)
    rows, numbers = [headings], [0]
    for number, record in enumerate(records, 1):
        own = _rows_of(record, headings, opened)
        rows += own
        numbers += [number] * len(own)
        check_cells(len(rows) * len(headings))
    return of_rows(rows, "JSON records", has_header=True, numbers=np.array(numbers))


def _columns_in(document: Mapping[Any, Any]) -> list[Sequence[Any]]:
    """Lists by heading, or the objects of row numbers and values that pandas writes."""
    columns = list(document.values())
    if all(isinstance(each, Mapping) and all(str(key).isdigit() for key in each) for each in columns):
        keys = dict.fromkeys(key for each in columns for key in each)
        columns = [[each.get(key) for key in keys] for each in columns]
    columns = [each.tolist() if hasattr(each, "tolist") else each for each in columns]
    are_lists = all(isinstance(each, list | tuple | range) for each in columns)
    return columns if are_lists and not any(isinstance(x, Mapping) for c in columns for x in c[:1]) else []


def _records_in(document: Any) -> list[Mapping[str, Any]]:
    """The list of records with most numbers in it. The keys of an object of records are their names."""
    if not isinstance(document, Mapping):
        if not all(isinstance(each, Mapping) for each in document):
            raise InputError("its list has records and other things too")
        return document
    return max([*_lists_in(document, 4)] or [[document]], key=lambda records: len(list(_leaves(records))))


def _lists_in(document: Mapping[str, Any], depth: int) -> Iterator[list[Mapping[str, Any]]]:
    groups = [each if isinstance(each, list) else [each] for each in document.values()]
    of_records = [bool(group) and all(isinstance(each, Mapping) for each in group) for group in groups]
    if len(groups) > 1 and all(of_records) and set.intersection(*(set(group[0]) for group in groups)):
        title = "key" if any("name" in group[0] for group in groups) else "name"
        title = "index" if list(document) == list(map(str, range(len(groups)))) else title
        yield [
            {title: key} | dict(each) for key, group in zip(document, groups, strict=True) for each in group
        ]
        return
    for value, is_records in zip(document.values(), of_records, strict=True):
        if is_records and isinstance(value, list):
            yield value
        elif is_records and depth:
            yield from _lists_in(value, depth - 1)


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping | list):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _leaves(each)
    else:
        yield value


def _flat(record: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        heading = f"{prefix}{key}"
        if isinstance(value, Mapping):
            flat |= _flat(value, f"{heading}.")
        elif isinstance(value, list) and value and all(isinstance(each, Mapping) for each in value):
            inner = [_flat(each, f"{heading}.") for each in value]
            for name in dict.fromkeys(name for each in inner for name in each):
                flat[name] = list(_leaves([each.get(name) for each in inner]))
        else:
            flat[heading] = list(_leaves(value)) if isinstance(value, list) else value
    return flat


def _lists_to_open(records: list[dict[str, Any]], headings: list[str], hints: Hints) -> list[str]:
    """The list of samples, and the lists that run beside it in every record."""
    lists = [key for key in headings if any(isinstance(record.get(key), list) for record in records)]

    def lengths(key: str) -> list[int]:
        return [len(cell) if isinstance(cell := record.get(key), list) else 0 for record in records]

    def holds_values(key: str) -> bool:
        return any(is_value(str(leaf)) for record in records[:100] for leaf in _leaves(record.get(key)))

    if hints.value is not None:
        chosen = [key for key in lists if word(key) == word(hints.value)]
    else:
        chosen, valued = list(filter(holds_values, lists)), list(filter(holds_values, headings))
        if chosen and len(valued) > 1:
            cause = f"its records have lists ({listed(chosen)}), and more than one key holds numbers"
            unclear = Unclear(cause, *({"value": key} for key in dict.fromkeys([*chosen, *valued])))
            unclear.columns = headings
            raise unclear
    return [key for key in lists if chosen and lengths(key) == lengths(chosen[0])]


def _rows_of(record: dict[str, Any], headings: list[str], opened: list[str]) -> list[list[Any]]:
    """A list that is not opened stands as a word, so that it is never taken for a name or a sample."""
    cells = [record.get(key) for key in headings]
    lists = {place: cell for place, cell in enumerate(cells) if isinstance(cell, list)}
    plain = ["(list)" if place in lists else cell for place, cell in enumerate(cells)]
    own = {place: cell or [None] for place, cell in lists.items() if headings[place] in opened}
    return [
        [own[place][row] if place in own else cell for place, cell in enumerate(plain)]
        for row in range(max(map(len, own.values()), default=1))
    ]
