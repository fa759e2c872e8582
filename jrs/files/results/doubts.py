"""Signs that a table, though it can be read, does not mean what it was read as.

A column that is left out but explains the samples earns a warning. Where it leaves the answer meaningless,
the table is refused.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from jrs.core.errors import listed
from jrs.core.results import Raw
from jrs.files.results import vocabulary as words
from jrs.files.results.body import Body
from jrs.files.results.cells import is_missing, is_number, word
from jrs.files.results.header import two_tables
from jrs.files.results.hints import MISREAD, Hints, Remedy, Unclear, flag_for
from jrs.files.results.layouts import Layout

_MOST_SAMPLES, _MOST_COLUMNS, _MOST_LEVELS = 50_000, 60, 4
_TIMES_AS_LARGE = 20
_FALSE_ALARM_RATE = 0.002
_NOTABLE_SHARE, _DOMINANT_SHARE = 0.3, 0.9  # shares of the variance within alternatives


class _Column(NamedTuple):
    """`codes` has the position in `entries` of each sample's entry."""

    title: str
    codes: np.ndarray
    entries: list[str]


def left_out_warnings(
    body: Body, places: Sequence[int], indexes: Collection[int], samples: Raw, paired: bool | None
) -> list[str]:
    """`samples.row` is a position in the body's rows. `paired` is None for summaries, which cannot be."""
    if not places:
        return []
    if len(samples.row) > _MOST_SAMPLES:
        chosen = np.random.default_rng(0).choice(len(samples.row), _MOST_SAMPLES, replace=False)
        samples = Raw(*(part[chosen] for part in samples))
    rows, back = np.unique(samples.row, return_inverse=True)
    columns = {}
    for place in places[:_MOST_COLUMNS] if len(rows) else ():
        codes, entries = body.grid.levels(place, body.rows[rows])
        if len(entries) > 1 and (body.named or place not in indexes):
            columns[place] = _Column(body.titles[place], codes[back], entries)
    runs = {
        place
        for place, column in columns.items()
        if place in indexes and _cell_sizes(column, samples).min() > 1
    }
    warnings: list[str] = []
    for place, column in columns.items():
        heading = word(column.title)
        is_step = heading in words.STEPS or (heading in words.PERHAPS_STEPS and bool(runs - {place}))
        if (
            is_step
            and _cell_sizes(column, samples).max() > 1
            and _explained(column, samples) > _NOTABLE_SHARE
        ):
            last = max(column.entries, key=lambda entry: (len(entry), entry))
            cause = f"the rows of one run, at each {column.title}, are not independent samples"
            raise Unclear(cause, *_keeping(column, [last]))
        if place in indexes and heading not in words.STEPS:
            _refuse_repeats(column, samples)
        elif not _is_output(column, samples):
            _refuse_mixtures(column, samples)
            warnings += _warnings(column, samples, paired)
    return warnings


def check_restarts(body: Body, table: np.ndarray) -> None:
    """A header that comes again, over numbers of another size, starts another table."""
    for restart in body.restarts[:5]:
        parts = np.split(table[:, :_MOST_COLUMNS], [np.searchsorted(body.rows, restart)])
        above, below = (part[~np.isnan(part)] for part in parts)
        if min(len(above), len(below)) > 3 and (above.max() < below.min() or below.max() < above.min()):
            raise two_tables(body.grid.numbers[restart])


def check_names(
    body: Body, layout: Layout, hints: Hints, names: list[str], samples: Raw, columns: np.ndarray
) -> list[str]:
    """`check_measures`, refusing only what the user did not choose. `columns` has each sample's."""
    if layout.kind == "transposed" and hints.columns:
        return []
    if layout.kind == "transposed":
        titles = [body.titles[place] for place in layout.values]
        return check_measures(titles, samples._replace(owner=columns), "samples of one", ())
    if layout.kind == "wide":
        files = [{"by": ["file"], "value": name} for name in names[:6] if hints.pooled]
        return check_measures(
            names, samples, "alternatives", None if hints.wide or hints.columns else files, "--wide"
        )
    if hints.by or not any(map(words.is_measure, names[:_MOST_COLUMNS])):
        return []
    key = body.titles[layout.keys[0]]
    remedies = None if word(key) in words.NAMES | words.PERHAPS_NAMES else ()
    return check_measures(names, samples, "alternatives", remedies, flag_for("--by", key))


def check_measures(
    names: Sequence[str], samples: Raw, what: str, remedies: Sequence[Remedy] | None, override: str = ""
) -> list[str]:
    """Warns of measures, such as accuracy and seconds, taken for `what`. Their names or scales show them.

    Unless `remedies` is None, it refuses those whose names say so and whose values do not overlap.
    """
    kinds = {frozenset(words.MEASURES.intersection(words.parts(name))) for name in names[:_MOST_COLUMNS]}
    are_measures = len(kinds - {frozenset()}) > 1 and not frozenset.intersection(*kinds)
    step = len(samples.value) // (_MOST_SAMPLES + 100 * len(names)) | 1
    owner, value = samples.owner[::step], samples.value[::step]
    low, high = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    np.minimum.at(low, owner, value)
    np.maximum.at(high, owner, value)
    low, high, used = low[low <= high], high[low <= high], np.flatnonzero(low <= high)
    if len(used) < 2:
        return []
    if are_measures:
        doubt = f"{listed(list(filter(words.is_measure, names)))} look like different measures, not {what}"
        if remedies is not None and low.max() > high.min():
            raise Unclear(doubt + f". If they truly are {what}, give {override}" * bool(override), *remedies)
        return [f"{doubt}. {MISREAD}"]
    least, most = np.maximum(np.maximum(low, -high), 0), np.maximum(np.abs(low), np.abs(high))
    small = np.where(most > 0, most, np.inf).argmin()
    if 0 < _TIMES_AS_LARGE * most[small] < least.max() and len(names) <= _MOST_COLUMNS:
        pair = f"{names[used[small]]} and {names[used[least.argmax()]]}"
        return [
            f"{pair} are on very different scales, so they may be different measures, not {what}. {MISREAD}"
        ]
    return []


def _keeping(column: _Column, entries: Sequence[str]) -> list[Remedy]:
    return [{"where": [(column.title, entry)]} for entry in entries[:_MOST_LEVELS]]


def _cell_sizes(column: _Column, samples: Raw) -> np.ndarray:
    """How many samples each alternative has with each entry, where it has any."""
    return np.unique(samples.owner * len(column.entries) + column.codes, return_counts=True)[1]


def _is_output(column: _Column, samples: Raw) -> bool:
    """Whether it holds numbers that no one chose. Those may well go with the samples."""
    heading = word(column.title)
    is_chosen = words.is_setting(column.title) or heading in words.STEPS | words.SIZES
    if is_chosen or not all(is_number(each) or is_missing(each) for each in column.entries[:50]):
        return False
    return bool(np.ptp(_cell_sizes(column, samples))) or np.bincount(column.codes).min() < 2


def _refuse_repeats(column: _Column, samples: Raw) -> None:
    """One run's result on many rows, as in a row for each agent, would pass for many samples."""
    cells = np.unique(samples.owner * len(column.entries) + column.codes, return_inverse=True)[1]
    is_grouped = len(cells) >= 3 * (cells.max() + 1) and len(np.unique(samples.value)) > 2
    if is_grouped and np.allclose(samples.value, _means(cells, samples.value)[cells], rtol=1e-12, atol=0):
        raise Unclear(
            f"the rows of one {column.title} all repeat one value, so they are not independent samples"
        )


def _refuse_mixtures(column: _Column, samples: Raw) -> None:
    title, entries = column.title, column.entries
    heading, said = word(title), set(map(word, entries[:200]))
    if "aggregate" in said or (said & words.MEANS and said & words.SPREADS):
        plain = [entry for entry in entries if word(entry) not in words.STATISTICS | {"aggregate", "cv"}]
        raise Unclear(f"column {title!r} shows that some rows sum up others", *_keeping(column, plain))
    measures = [entry for entry in entries[:200] if words.is_measure(entry)]
    might = heading in words.PERHAPS_METRICS or 2 * len(measures) > len(entries)
    if heading in words.METRICS or (might and _explained(column, samples) > _NOTABLE_SHARE):
        cause = f"its samples are of different kinds, as column {title!r} shows: {listed(entries)}"
        raise Unclear(cause, *_keeping(column, entries))


def _warnings(column: _Column, samples: Raw, paired: bool | None) -> Iterator[str]:
    title, codes, entries = column
    heading, groups = word(title), len(np.unique(samples.owner))
    cells = _cell_sizes(column, samples)
    if len(cells) == groups:
        return  # it describes the alternatives
    share, recurs = _explained(column, samples), len(cells) < len(codes)
    if heading in words.STEPS:
        yield f"If {title} counts time within a run, the rows are not independent, and P(best) is too high."
    elif heading in words.STATES and (bad := [each for each in entries if word(each) in words.SETBACKS]):
        good = next((each for each in entries if each not in bad), bad[0])
        flag = flag_for("--where", f"{title}={good}")
        yield f"Rows whose {title} is {listed(bad)} count as samples. {flag} keeps one kind."
    elif share > _NOTABLE_SHARE and not paired:
        cause = f"column {title!r} is left out, but explains {share:.0%} of the spread within alternatives"
        # Each entry's share of an alternative's samples is the same for all, or else the means mislead.
        effect = np.bincount(codes, samples.value) / np.bincount(codes)
        bias = _means(samples.owner, effect[codes])
        if share > _DOMINANT_SHARE and np.ptp(bias) > np.ptp(_means(samples.owner, samples.value)) / 2:
            remedies = {"pair_by": [title]}, *_keeping(column, entries)
            raise Unclear(f"{cause}, and they were not run on the same ones", *remedies)
        advice = f"{flag_for('--pair-by', title)} compares like with like"
        if recurs or paired is None:
            advice = f"{flag_for('--where', f'{title}={entries[0]}')} keeps one of them"
        yield f"{cause[0].upper()}{cause[1:]}. {advice}."
    elif words.is_setting(title):
        yield f"Column {title!r} is left out, so the samples of one alternative mix different settings of it."


def _means(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    counts = np.bincount(groups)
    return (np.bincount(groups, values) / np.maximum(counts, 1))[counts > 0]


def _explained(column: _Column, samples: Raw) -> float:
    """The share of the variance within alternatives that goes with the column; 0 if chance could give it.

    Effects of alternatives and of entries are fitted in turns, and judged by an F test.
    """
    owners = np.unique(samples.owner, return_inverse=True)[1]
    levels, free = len(column.entries) - 1, len(owners) - len(column.entries) - owners.max()
    if free < 1:
        return 0.0
    rest = samples.value - _means(owners, samples.value)[owners]
    total = float(rest @ rest)
    for _ in range(10):
        rest = rest - _means(column.codes, rest)[column.codes]
        rest = rest - _means(owners, rest)[owners]
    left = max(float(rest @ rest), total * 1e-12)
    if not total or fdtrc(levels, free, max(total - left, 0) / levels / (left / free)) > _FALSE_ALARM_RATE:
        return 0.0
    return 1 - left / total * (free + levels) / free
