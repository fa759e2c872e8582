"""JSON and JSON lines. A record is a row, nested keys are dotted headings, and a list holds samples."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from jrs.core.errors import InputError, listed
from jrs.io.results.cells import is_value, word
from jrs.io.results.grid import LIST, Grid, of_rows
from jrs.io.results.hints import Hints, Unclear
from jrs.io.results.pooled import check_cells
from jrs.io.results.vocabulary import likeliest_outcomes

_FENCE = re.compile(r"\A```\w*\n|\n```\Z")
_SURELY = re.compile(rb'\s*((```\w*|//.*)\n\s*)?(\[\s*)?\{\s*["}]')
_PERHAPS = re.compile(rb'\s*\[\s*([-\d\["\]]|null|true|false|NaN)')
_SPACE = re.compile(r"\s*")
_GROUP, _DEEPEST = "replicate", 4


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
    if grid := _as_table(document):
        return grid
    try:
        key, found, others = _records_in(document)
        records = [_flat(record) for record in found]
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    headings = list(dict.fromkeys(key for record in records for key in record))
    check_cells(len(records) * len(headings))
    opened = _lists_to_open(records, headings, hints)
    if opened and _GROUP not in headings and _mark_groups(records, opened[0]):
        headings, opened = [*headings, _GROUP], [*opened, _GROUP]
    rows, numbers = [headings], [0]
    for number, record in enumerate(records, 1):
        own = _rows_of(record, headings, opened)
        rows += own
        numbers += [number] * len(own)
        check_cells(len(rows) * len(headings))
    description = f"JSON records under {key!r}" if key else "JSON records"
    skipped = [f"the records under {listed(others)}"] if others else []
    return of_rows(rows, description, has_header=True, numbers=np.array(numbers), skipped=skipped)


def _as_table(document: Any) -> Grid | None:
    """If it is made of rows or of columns, and not of records."""
    if not isinstance(document, Mapping):
        rows = [each if isinstance(each, list) else [each] for each in document]
        return None if any(isinstance(each, Mapping) for each in document) else of_rows(rows, "JSON")
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return of_rows([document["columns"], *document["data"]], "JSON", 0, has_header=True)
    columns = _columns_in(document)
    rows = [list(document), *map(list, zip_longest(*columns))]
    return of_rows(rows, "lists by heading", 0, has_header=True) if columns else None


def _columns_in(document: Mapping[Any, Any]) -> list[Sequence[Any]]:
    """Lists by heading, or the objects of row numbers and values that pandas writes."""
    columns = list(document.values())
    if all(map(_is_numbered, columns)):
        keys = dict.fromkeys(key for each in columns for key in each)
        columns = [list(map(each.get, keys)) for each in columns]
    columns = [each.tolist() if hasattr(each, "tolist") else each for each in columns]
    if not all(isinstance(each, list | tuple | range) for each in columns):
        return []
    of_records = sum(_are_records(each[:1]) for each in columns)
    is_even = 2 * of_records < len(columns) and len(set(map(len, columns))) == 1
    return columns if is_even or not of_records else []


def _is_numbered(value: Any) -> bool:
    return isinstance(value, Mapping) and all(str(key).isdigit() for key in value)


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, Mapping) for each in value)


def _records_in(document: Any) -> tuple[str, list[Mapping[str, Any]], list[str]]:
    """The key of the list of records with most in it, those records, and the keys of the other lists."""
    if not isinstance(document, Mapping):
        if not _are_records(document):
            raise InputError("its list has records and other things too")
        return "", document, []
    lists = dict(_lists_in(document, "")) or {"": [document]}
    key = max(lists, key=lambda each: len(list(_leaves(lists[each]))))
    return key, lists[key], [each for each in lists if each != key]


def _lists_in(document: Mapping[str, Any], path: str) -> Iterator[tuple[str, list[Mapping[str, Any]]]]:
    if records := _named_records(document):
        yield path.removesuffix("."), records
        return
    for key, value in document.items():
        if _are_records(value):
            yield f"{path}{key}", value
        elif isinstance(value, Mapping) and path.count(".") < _DEEPEST:
            yield from _lists_in(value, f"{path}{key}.")


def _named_records(document: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """If all its values are records with a key in common, its own keys are their names."""
    groups = [each if isinstance(each, list) else [each] for each in document.values()]
    if len(groups) < 2 or not all(map(_are_records, groups)):
        return []
    keys = [set(group[0]) for group in groups]
    if not set.intersection(*keys):
        return []
    title = "key" if "name" in set.union(*keys) else "name"
    title = "index" if list(document) == list(map(str, range(len(groups)))) else title
    return [{title: key} | dict(each) for key, group in zip(document, groups, strict=True) for each in group]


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
        elif _are_records(value):
            flat |= _by_key([_flat(each, f"{heading}.") for each in value])
        else:
            flat[heading] = value
    return flat


def _by_key(records: list[dict[str, Any]]) -> dict[str, list[Any]]:
    keys = dict.fromkeys(key for record in records for key in record)
    return {key: [record.get(key) for record in records] for key in keys}


def _lists_to_open(records: list[dict[str, Any]], headings: list[str], hints: Hints) -> list[str]:
    """The list of samples, and then the lists that run beside it in every record."""
    lengths = {key: [_length(record.get(key)) for record in records] for key in headings}
    lists = [key for key in headings if any(lengths[key])]
    if hints.value is None:
        chosen = _only_list(records, {key: sum(own) for key, own in lengths.items()})
    else:
        chosen = [key for key in lists if word(key) == word(hints.value)]
    return list(
        dict.fromkeys(chosen + [key for key in lists if chosen and lengths[key] == lengths[chosen[0]]])
    )


def _length(cell: Any) -> int:
    return len(list(_leaves(cell))) if isinstance(cell, list) else 0


def _only_list(records: list[dict[str, Any]], lengths: dict[str, int]) -> list[str]:
    def holds_values(key: str) -> bool:
        return any(is_value(str(leaf)) for record in records[:100] for leaf in _leaves(record.get(key)))

    valued = list(filter(holds_values, lengths))
    chosen = [key for key in valued if lengths[key]]
    if chosen and len(valued) > 1:
        cause = f"its records have lists ({listed(chosen)}), and more than one key holds numbers"
        likely = sorted(likeliest_outcomes(valued), key=lambda key: not lengths[key])
        unclear = Unclear(cause, *({"value": key} for key in likely))
        unclear.columns = list(lengths)
        raise unclear
    return chosen


def _mark_groups(records: list[dict[str, Any]], key: str) -> bool:
    """Numbers the lists within the list of samples, such as those of each process, if there are any."""
    lists = [cell if isinstance(cell := record.get(key), list) else [] for record in records]
    if not any(_length(inner) > 1 for cell in lists if len(cell) > 1 for inner in cell):
        return False
    for record, cell in zip(records, lists, strict=True):
        record[_GROUP] = [number for number, inner in enumerate(cell, 1) for _ in _leaves(inner)]
    return True


def _rows_of(record: dict[str, Any], headings: list[str], opened: list[str]) -> list[list[Any]]:
    """A list that is not opened stands as a word, so that it is never taken for a name or a sample."""
    lists = {key: list(_leaves(record[key])) or [None] for key in opened if isinstance(record.get(key), list)}
    plain = {key: LIST if isinstance(cell, list) else cell for key, cell in record.items()}
    height = max(map(len, lists.values()), default=1)
    columns = (lists.get(key) or [plain.get(key)] * height for key in headings)
    return list(map(list, zip_longest(*columns)))
