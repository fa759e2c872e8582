"""Which layout a table has, and which columns play which part. What is not clear is an error."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from jrs.errors import InputError, suggestion
from jrs.files.results import vocabulary as words
from jrs.files.results.cells import is_fraction, is_number, is_text, word
from jrs.files.results.header import Head
from jrs.report import listed


class Hints(NamedTuple):
    """What the user said about the files. `outputs` are columns to read beside `value`."""

    by: Sequence[str] = ()
    value: str | None = None
    wide: bool = False
    header: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    paired: bool = False
    pooled: bool = False
    outputs: Sequence[str] = ()
    for_constraint: bool = False


class Layout(NamedTuple):
    """`kind` is "wide", "long", "counts" or "summary". The other fields hold positions of columns.

    The `values` of counts are trials (or failures) and successes; of a summary, count, mean and spread.
    """

    kind: str
    keys: list[int]
    values: list[int]
    indexes: list[int]


def titles_of(head: Head) -> list[str]:
    unnamed = "column {}" if head.named else "{}"
    return [heading or unnamed.format(place) for place, heading in enumerate(head.headings, 1)]


def find_layout(head: Head, hints: Hints) -> Layout:
    titles = titles_of(head)
    columns = [list(column) for column in zip(*head.rows, strict=True)]
    keys = [_named(name, titles, "--by") for name in hints.by]
    flag = "--constraint" if hints.for_constraint else "--value"
    value = None if hints.value is None else _named(hints.value, titles, flag)
    if value in keys:
        raise InputError(f"{hints.value!r} cannot be both --by and {flag}")
    present = [place for place, column in enumerate(columns) if head.headings[place] or any(column)]
    free = [place for place in present if place not in (*keys, value)]
    indexes = [place for place in free if _is_index(head, columns, place, present[0])]
    free = sorted(set(free) - set(indexes))
    texts = [place for place in free if _holds_names(head.headings[place], columns[place])]
    numbers = sorted(set(free) - set(texts))
    if hints.wide or (not keys and not texts and value is None):
        if len(numbers) == 1 and indexes and not words.is_index(head.headings[indexes[0]]) and not hints.wide:
            raise InputError(unclear(titles, indexes[0]))
        if not numbers:
            raise InputError(
                f"none of its columns ({listed(titles, 12)}) holds samples; name one with --value"
            )
        telling = words.DEVIATIONS | words.SUCCESSES | words.TRIALS
        if not hints.wide and (
            {word(titles[place]) for place in numbers} & telling or _rises(columns[numbers[0]])
        ):
            raise InputError(unclear(titles, numbers[0]))
        return Layout(
            "wide",
            [],
            [place for place in numbers if word(titles[place]) not in words.TOTALS] or numbers,
            indexes,
        )
    keys = keys or [_only_key(head, texts, columns)]
    return Layout(*_kind_and_values(titles, keys, numbers, value), indexes)


def unclear(titles: list[str], suspect: int) -> str:
    return (
        f"its layout is not clear: {titles[suspect]!r} could name the alternatives, or be one. The columns "
        f"are {listed(titles, 12)}. Give --by COLUMN and --value COLUMN, or --wide if each column is an "
        "alternative"
    )


def _kind_and_values(
    titles: list[str], keys: list[int], numbers: list[int], value: int | None
) -> tuple[str, list[int], list[int]]:
    def having(known: Collection[str]) -> list[int]:
        return [place for place in numbers if word(titles[place]) in known]

    count, mean = having(("n",)) or having(("count",)) or having(words.COUNTS), having(words.MEANS)
    spread = having(words.DEVIATIONS) or having(words.VARIANCES) or having(words.ERRORS)
    if len(count) == 1 and spread and (mean if value is None else word(titles[value]) in words.MEANS):
        return "summary", keys, [count[0], mean[0] if value is None else value, spread[0]]
    if value is None and mean and spread:
        raise InputError(
            "a summary needs the counts behind its means: add a column n. If each row is one sample, "
            "name its column with --value"
        )
    successes = having(words.SUCCESSES) if value is None else [value]
    counted = value is None or word(titles[value]) in words.SUCCESSES
    trials = having(words.TRIALS) or (count or having(words.FAILURES) if counted else [])
    if len(trials) == len(successes) == 1 and counted:
        return "counts", keys, trials + successes
    if value is None and len(numbers) != 1:
        raise InputError(
            f"more than one column holds numbers: {listed([titles[place] for place in numbers], 12)}. "
            "Choose the response with --value; or give --wide if each is an alternative (if each row is one, "
            "transpose the table); or, for counts, "
            "head two columns trials and successes"
            if numbers
            else f"none of its columns ({listed(titles, 12)}) holds samples; name one with --value"
        )
    return "long", keys, numbers if value is None else [value]


def _named(name: str, titles: list[str], flag: str) -> int:
    for form in (str, str.casefold, word):
        found = [place for place, title in enumerate(titles) if form(title) == form(name.strip())]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are headed {name!r}; rename them")
        if found:
            return found[0]
    raise InputError(f"{flag} names {name!r}, which is not a column; {suggestion(name, titles[:50])}")


def _is_index(head: Head, columns: list[list[str]], place: int, leftmost: int) -> bool:
    heading, column = head.headings[place], columns[place]
    numbers = [cell for cell in column if is_number(cell)]
    if heading and words.is_index(heading):
        return not any(map(is_fraction, numbers)) or word(heading) == "timestamp"
    if word(heading) in words.NAMES:
        return False
    if place < head.labels:
        return all(cell[:1].isdigit() or is_number(cell) for cell in column)
    if place != leftmost or any(map(is_fraction, numbers)) or 2 * len(numbers) <= len(column):
        return False
    if head.named and not heading:
        return True
    first = int(numbers[0]) if numbers[0].isdigit() else -1
    # A short run may well be samples.
    enough = 3 if first in (0, 1) and not heading else 5
    return len(numbers) >= enough and numbers == [str(first + step) for step in range(len(numbers))]


def _rises(column: list[str]) -> bool:
    """Whether it is a long run of ever larger whole numbers, like an index with gaps."""
    numbers = [int(cell) for cell in column if cell.isdecimal()]
    return len(numbers) == len(column) >= 8 and all(a < b for a, b in pairwise(numbers))


def _holds_names(heading: str, column: list[str]) -> bool:
    numbers = [cell for cell in column if is_number(cell)]
    if word(heading) in words.NAMES or not numbers:
        return word(heading) in words.NAMES or any(map(is_text, column))
    if word(heading) in words.TRIALS | words.SUCCESSES | words.STATISTICS:
        return False
    texts = sum(is_text(cell) and word(cell) not in words.STATISTICS and cell != heading for cell in column)
    labelled = texts > len(numbers) or (2 * texts >= len(numbers) and 2 * len(set(column)) <= len(column))
    return texts > 4 * len(numbers) or (labelled and not any(map(is_fraction, numbers)))


def _only_key(head: Head, texts: list[int], columns: list[list[str]]) -> int:
    varied = [place for place in texts if len(set(columns[place]) - {""}) > 1 or not head.is_whole_table]
    if len(varied or texts) != 1:
        titles = titles_of(head)
        raise InputError(
            f"it is not clear which of its columns ({listed(titles, 12)}) name the alternatives; "
            "give --by COLUMN, once for each"
        )
    return (varied or texts)[0]
