"""Which layout a table has, and which columns play which part. What is not clear is refused."""

import re
from collections import Counter
from collections.abc import Collection
from fnmatch import fnmatchcase
from glob import escape
from typing import NamedTuple

from jrs.core.errors import InputError, listed, suggestion
from jrs.files.results import vocabulary as words
from jrs.files.results.body import Body
from jrs.files.results.cells import is_fraction, word
from jrs.files.results.columns import Kinds, is_worked_out, kinds_of, looks_designed, may_be_samples
from jrs.files.results.hints import ANY_COUNT, Hints, Remedy, Unclear

_MOST_TRIED = 6
_COUNTS = frozenset({"n", "count", "rounds", "runs", "samples"})
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Layout(NamedTuple):
    """`kind` is "wide", "transposed", "long", "counts" or "summary". The rest are positions of columns.

    The `values` of counts are trials (or failures) and successes. Those of a summary are its count, unless
    the user gives that, its mean and its spread.
    """

    kind: str
    keys: list[int]
    values: list[int]
    indexes: list[int]
    pairs: list[int]


def find_layout(body: Body, hints: Hints) -> Layout:
    keys = [body.place_of(name, "--by") for name in hints.by]
    pairs = [body.place_of(name, "--pair-by") for name in hints.pair_by]
    flag = hints.flag_naming(hints.value)
    chosen = (
        [body.place_of(hints.value, flag)]
        if hints.value is not None
        else _matching(body, hints, keys + pairs)
    )
    for place, uses in Counter([*set(keys), *set(pairs), *chosen]).items():
        if uses > 1:
            raise InputError(f"{body.titles[place]!r} cannot be two of --by, --pair-by and {flag}")
    kinds = kinds_of(body, {*keys, *pairs, *chosen}, hints)
    if hints.transpose or (keys and hints.columns):
        names = kinds.texts or _beside_repeats(body, kinds.numbers) or kinds.indexes[:1]
        keys = keys or _only_key(body, kinds._replace(texts=names), hints)
        values = chosen or _repeats(body, [place for place in kinds.numbers if place not in keys])
        return Layout("transposed", keys, values, [each for each in kinds.indexes if each not in keys], pairs)
    if hints.columns:
        return Layout("wide", [], chosen, kinds.indexes, pairs)
    if hints.wide or not (keys or kinds.texts or chosen):
        return Layout("wide", [], _alternatives(body, kinds, hints), kinds.indexes, pairs)
    keys = keys or _only_key(body, kinds, hints)
    kind, values = _kind_and_values(body, keys, kinds, chosen, hints)
    return Layout(kind, keys, values, kinds.indexes, pairs)


def could_name(body: Body, suspect: int, values: list[int], hints: Hints) -> Unclear:
    """The refusal for a column among wide ones that looks like no alternative."""
    title, others = body.titles[suspect], [body.titles[place] for place in values if place != suspect]
    outcomes = list(filter(words.could_be_outcome, others))[:_MOST_TRIED]
    long = ({"by": [title], "value": other} for other in outcomes)
    is_clock = suspect > values[0] and any(map(is_fraction, body.first_cells[0][suspect]))
    sure = word(title) in words.SIZES | words.STEPS
    return Unclear(
        f"its layout is not clear: {title!r} could be an alternative, name them, or label the rows",
        *({"by": ["file"], "value": other} for other in outcomes if hints.pooled),
        *([] if hints.pair_by or is_clock else [{"pair_by": [title]}]),
        *(() if sure and len(others) > 1 else long),
        *(() if sure or hints.pair_by else ({"wide": True},)),
    )


def _matching(body: Body, hints: Hints, taken: list[int]) -> list[int]:
    found: set[int] = set()
    for pattern in hints.columns:
        own = [place for place, title in enumerate(body.titles) if title == pattern] or [
            place
            for place, title in enumerate(body.titles)
            if fnmatchcase(title.casefold(), pattern.casefold()) and place not in (*taken, *body.filters)
        ]
        if not own:
            raise InputError(
                f"--columns {pattern!r} matches no column; {suggestion(pattern, body.titles[:50])}"
            )
        found.update(own)
    return sorted(found)


def _no_samples(body: Body) -> Unclear:
    return Unclear(
        "none of its columns holds samples", *({"value": each} for each in body.titles[-_MOST_TRIED:])
    )


def _alternatives(body: Body, kinds: Kinds, hints: Hints) -> list[int]:
    titles, numbers = body.titles, kinds.numbers
    if not numbers:
        raise _no_samples(body)
    for index in kinds.indexes:
        if may_be_samples(body, index, numbers):
            every = [titles[place] for place in sorted([index, *numbers])]
            cause = f"{titles[index]!r} could number the rows, or be an alternative"
            raise Unclear(cause, {"columns": every}, {"columns": [titles[place] for place in numbers]})
    if not hints.wide:
        if setting := _beside_repeats(body, numbers):
            cause = f"its columns are numbered runs, so {titles[setting[0]]!r} may name the alternatives"
            raise Unclear(
                cause, {"transpose": True, "by": [titles[place] for place in setting]}, {"wide": True}
            )
        if len(numbers) == 1 and kinds.indexes and not words.is_index(body.headings[kinds.indexes[0]]):
            raise could_name(body, kinds.indexes[0], numbers, hints)
        if any(_twin(titles, numbers, place) for place in numbers[:200]):
            by = [titles[place] for place in numbers if words.is_setting(titles[place])]
            by = by or [titles[(kinds.indexes or numbers)[0]]]
            raise Unclear("it has means and spreads, so each row may be an alternative", {"by": by})
        telling = words.DEVIATIONS | words.SUCCESSES | words.TRIALS
        if {word(titles[place]) for place in numbers} & telling:
            raise could_name(body, numbers[0], numbers, hints)
        for place in numbers[:50] if len(numbers) > 1 else ():
            if looks_designed(body, place, is_first=place == numbers[0] and not hints.pair_by):
                raise could_name(body, place, numbers, hints)
    known = words.STATISTICS | words.COMPARISONS
    doubtful = {place for place in numbers if words.bare(titles[place]) in known}
    plain = [place for place in numbers if place not in doubtful]
    return [
        place for place in numbers if place not in doubtful or not is_worked_out(body, place, plain)
    ] or numbers


def _families(body: Body, places: list[int]) -> dict[str, list[int]]:
    """Columns whose headings differ in a number alone, by their pattern."""
    found: dict[str, list[int]] = {}
    for place in places:
        title = body.headings[place]
        if not words.is_setting(title) and not re.search(r"\b[pq]\d+$", word(title)):  # nor a percentile
            found.setdefault(re.sub(r"\d+", "*", escape(title), count=1), []).append(place)
    return {pattern: own for pattern, own in found.items() if len(own) > 1 and pattern}


def _beside_repeats(body: Body, numbers: list[int]) -> list[int]:
    """The columns before a row of headings such as run 1 and run 2."""
    for pattern, own in _families(body, numbers[:200]).items():
        if word(pattern) and (words.is_index(word(pattern)) or word(pattern) == "split"):
            return [place for place in numbers if place < own[0]]
    return []


def _repeats(body: Body, numbers: list[int]) -> list[int]:
    """The columns of a transposed table that hold samples."""
    plain = [place for place in numbers if not words.is_derived(body.titles[place])]
    if not plain:
        raise _no_samples(body)
    families = _families(body, plain)
    if families and list(families.values()) != [plain]:
        cause = f"only some of its columns are numbered alike, as {listed(list(families))} are"
        raise Unclear(cause, *({"columns": [pattern]} for pattern in families))
    return plain


def _only_key(body: Body, kinds: Kinds, hints: Hints) -> list[int]:
    texts = kinds.texts
    varied = texts if len(texts) == 1 else [place for place in texts if body.entries(place) > 1]
    varied = [place for place in varied if word(body.titles[place]) not in words.METRICS] or varied
    if len(varied or texts) == 1:
        return varied or texts
    columns, is_numbered = body.first_cells[0], bool(_families(body, kinds.numbers))

    def distinct(place: int) -> float:
        return len(set(columns[place])) / len(columns[place])

    # Likely ones come first: with a row each if the samples lie along the rows, or with a name's heading.
    named = words.NAMES | words.PERHAPS_NAMES
    places = [place for place in varied if not _DATE.match(columns[place][0])]
    places.sort(
        key=lambda place: (is_numbered and distinct(place) < 1, word(body.titles[place]) not in named)
    )
    titles = [body.titles[place] for place in places[:_MOST_TRIED]]
    remedies: list[Remedy] = [{"by": [title]} for title in titles]
    remedies += [{"by": titles}] * (len(titles) > 1) + [{"by": ["file"]}] * hints.pooled
    levels = [place for place in kinds.numbers if not varied and distinct(place) <= 0.5]
    remedies += [{"by": [body.titles[place]]} for place in levels[:_MOST_TRIED]]
    raise Unclear("it is not clear which columns name the alternatives", *remedies)


def _kind_and_values(
    body: Body, keys: list[int], kinds: Kinds, chosen: list[int], hints: Hints
) -> tuple[str, list[int]]:
    titles, numbers = body.titles, kinds.numbers

    def having(known: Collection[str]) -> list[int]:
        return [place for place in numbers if words.bare(titles[place]) in known]

    def counting(known: Collection[str]) -> list[int]:
        return having(known) or [place for place in numbers if words.tally(titles[place]) in known]

    count = having(("n",)) or having(("count",)) or having(words.COUNTS)
    spread = having(words.DEVIATIONS) or having(words.VARIANCES) or having(words.ERRORS)
    spread = spread or (having(words.EITHER_SPREAD) if hints.spread else [])
    mean = chosen or having(words.MEANS) or [place for place in numbers if _twin(titles, numbers, place)]
    rows = list(zip(*(body.first_cells[0][key] for key in keys), strict=True))
    a_row_each, families = len(set(rows)) == len(rows), _families(body, numbers)
    by = [titles[key] for key in keys]
    transposed: list[Remedy] = [{"transpose": True, "by": by}] * (
        a_row_each and not (count or spread or counting(words.PERHAPS_TRIALS))
    )
    for pattern, own in reversed(families.items()):
        transposed.insert(
            0, {"transpose": True, "by": by} | ({} if own == numbers else {"columns": [pattern]})
        )
    for margin in (place for place in numbers if words.level_of_margin(titles[place]) and not spread):
        own = [place for place in mean or numbers if titles[margin].startswith(f"{titles[place]} ")] or mean
        if len(own) == 1 and (len(count) == 1 or hints.size):
            return "summary", [*([] if hints.size else count), own[0], margin]
    if len(mean) == 1 and (a_row_each or hints.size):
        spread = _twin(titles, numbers, mean[0]) or spread
        count = count or _twin(titles, numbers, mean[0], _COUNTS)
    is_mean = bool(mean) and (words.bare(titles[mean[0]]) in words.MEANS or a_row_each or bool(hints.size))
    if spread and is_mean and (len(count) == 1 or hints.size):
        return "summary", [*([] if hints.size else count), mean[0], spread[0]]
    if spread and is_mean and (a_row_each or not chosen):
        raise Unclear(
            "a summary needs the counts behind its means: add a column n, or give --count",
            *(transposed if families else ()),
            {"size": ANY_COUNT},
            *([] if chosen else [{"value": titles[mean[0]]}]),
        )
    successes = (
        chosen or counting(words.SUCCESSES) or (counting(words.PERHAPS_SUCCESSES) if a_row_each else [])
    )
    counted = not chosen or words.tally(titles[chosen[0]]) in words.SUCCESSES
    trials = counting(words.TRIALS if chosen else words.PERHAPS_TRIALS) or (
        count or having(words.FAILURES) if counted else []
    )
    if len(trials) == len(successes) == 1 and counted:
        return "counts", trials + successes
    if not chosen and len(numbers) == 2 and len(count) == 1 and set(numbers) & body.first_cells[1]:
        return "long", [place for place in numbers if place not in count]  # perhaps a mean ± its spread
    if chosen or len(numbers) == 1:
        return "long", chosen or numbers
    if mean and having(("half width", "halfwidth", "ci", "margin")):
        raise InputError(
            "the half width of an interval needs its level in its heading, as in Half width (95%)"
        )
    if a_row_each and (count or counting(words.PERHAPS_TRIALS)) and len(numbers) == 2:
        raise InputError("if its numbers are counts, head their columns trials and successes")
    if not numbers:
        raise _no_samples(body)
    # Without headings, a unit is the only sign of what a column holds.
    outcomes = [place for place in numbers if words.could_be_outcome(titles[place])]
    likely = (
        [place for place in outcomes if not body.named and place in body.first_cells[1]]
        or outcomes
        or numbers
    )
    labels_rows = not (hints.by or families or word(by[0]) in words.NAMES | words.PERHAPS_NAMES)
    raise Unclear(
        f"more than one column holds numbers: {listed([titles[place] for place in numbers], 12)}",
        *(transposed if families else ()),
        *({"by": by, "value": titles[place]} for place in likely[:_MOST_TRIED]),
        *([{"pair_by": by}] if labels_rows else []),
        *transposed,
    )


def _twin(
    titles: list[str], numbers: list[int], place: int, known: frozenset[str] = words.SPREADS
) -> list[int]:
    """The column such as acc_std, if that at `place` is acc_mean."""
    own = words.parts(titles[place])
    rest = [part for part in own if part not in words.MEANS]
    others = ((other, words.parts(titles[other])) for other in numbers[:200] if len(rest) < len(own))
    return [other for other, parts in others if rest == [x for x in parts if x not in known] != parts][:1]
