"""Signs that a table, though it can be read, does not mean what it was read as.

A column that is left out but explains the samples earns a warning. Where it leaves the answer meaningless,
the table is refused.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from jrs.files.results import vocabulary as words
from jrs.files.results.body import Body
from jrs.files.results.cells import is_number, word
from jrs.files.results.hints import Hints, Remedy, Unclear, flag_for
from jrs.files.results.pooled import Raw
from jrs.report import listed

_MOST_SAMPLES, _MOST_COLUMNS, _MOST_LEVELS = 50_000, 60, 4
_CHANCE = 0.002  # that a column which explains nothing is said to
_NOTABLE, _DOMINANT = 0.3, 0.9  # shares of the variance within alternatives


class _Column(NamedTuple):
    """`codes` has the position in `entries` of each sample's entry."""

    title: str
    codes: np.ndarray
    entries: list[str]


def left_out_warnings(
    body: Body, places: Sequence[int], indexes: Collection[int], samples: Raw, hints: Hints
) -> list[str]:
    """`samples.row` is a position in the body's rows."""
    if len(samples.row) > _MOST_SAMPLES:
        chosen = np.random.default_rng(0).choice(len(samples.row), _MOST_SAMPLES, replace=False)
        samples = Raw(*(part[chosen] for part in samples))
    rows, back = np.unique(samples.row, return_inverse=True)
    warnings: list[str] = []
    for place in places[:_MOST_COLUMNS] if len(rows) else ():
        title = body.titles[place]
        if place in indexes and word(title) not in words.STEPS:
            continue
        codes, entries = body.grid.levels(place, body.rows[rows])
        if len(entries) > 1:
            column = _Column(title, codes[back], entries)
            _refuse_mixtures(column, samples)
            warnings += _warnings(column, samples, hints)
    return warnings


def check_measures(names: Sequence[str], samples: Raw, what: str, remedies: Sequence[Remedy]) -> list[str]:
    """Refuses, or warns of, `names` such as accuracy and seconds, taken for `what`."""
    kinds = {frozenset(words.MEASURES.intersection(words.parts(name))) for name in names[:_MOST_COLUMNS]}
    if len(kinds - {frozenset()}) < 2 or frozenset.intersection(*kinds):
        return []
    low, high = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    np.minimum.at(low, samples.owner, samples.value)
    np.maximum.at(high, samples.owner, samples.value)
    doubt = f"{listed(list(filter(words.is_measure, names)))} look like different measures, not {what}"
    if low[np.isfinite(low)].max(initial=-np.inf) > high[np.isfinite(high)].min(initial=np.inf):
        raise Unclear(doubt, *remedies)
    return [f"{doubt}. Check how the file was read."]


def _keeping(column: _Column, entries: Sequence[str]) -> list[Remedy]:
    return [{"where": [(column.title, entry)]} for entry in entries[:_MOST_LEVELS]]


def _refuse_mixtures(column: _Column, samples: Raw) -> None:
    title, entries = column.title, column.entries
    heading, said = word(title), set(map(word, entries[:200]))
    if "aggregate" in said or (said & words.MEANS and said & words.SPREADS):
        plain = [entry for entry in entries if word(entry) not in words.STATISTICS | {"aggregate", "cv"}]
        raise Unclear(f"column {title!r} shows that some rows sum up others", *_keeping(column, plain))
    measures = [entry for entry in entries[:200] if words.is_measure(entry)]
    might = heading in words.PERHAPS_METRICS or 2 * len(measures) > len(entries)
    if heading in words.METRICS or (might and _explained(column, samples) > _NOTABLE):
        cause = f"its samples are of different kinds, as column {title!r} shows: {listed(entries)}"
        raise Unclear(cause, *_keeping(column, entries))


def _warnings(column: _Column, samples: Raw, hints: Hints) -> Iterator[str]:
    title, codes, entries = column
    heading, groups = word(title), len(np.unique(samples.owner))
    cells = np.unique(samples.owner * len(entries) + codes)
    if len(cells) == groups:
        return  # it describes the alternatives
    share, recurs = _explained(column, samples), len(cells) < len(codes)
    if heading in words.STEPS:
        last = max(entries, key=lambda entry: (len(entry), entry))
        cause = f"the rows of one run, at each {title}, are not independent samples"
        if recurs and share > _NOTABLE:
            raise Unclear(cause, *_keeping(column, [last]))
        yield f"If {title} counts time, P(best) is too high: {cause}. Give one row for each run."
    elif heading in words.STATES and (bad := [each for each in entries if word(each) in words.SETBACKS]):
        good = next((each for each in entries if each not in bad), bad[0])
        flag = flag_for("--where", f"{title}={good}")
        yield f"Rows whose {title} is {listed(bad)} count as samples. {flag} keeps one kind."
    elif share > _NOTABLE and not hints.paired:
        cause = f"column {title!r} is left out, but explains {share:.0%} of the spread within alternatives"
        # Each entry's share of an alternative's samples is the same for all, or else the means mislead.
        effect = np.bincount(codes, samples.value) / np.bincount(codes)
        bias = _means(samples.owner, effect[codes])
        if share > _DOMINANT and np.ptp(bias) > np.ptp(_means(samples.owner, samples.value)) / 2:
            remedies = {"pair_by": [title]}, *_keeping(column, entries)
            raise Unclear(f"{cause}, and they were not run on the same ones", *remedies)
        advice = (
            f"{flag_for('--by', title)} adds it to their names"
            if recurs
            else f"{flag_for('--pair-by', title)} compares like with like"
        )
        yield f"{cause[0].upper()}{cause[1:]}. {advice}."
    elif words.SETTINGS.intersection(words.parts(title)[:1]):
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
    is_output = all(map(is_number, column.entries[:50])) and 2 * len(column.entries) > len(owners) + 2
    if free < 1 or is_output:
        return 0.0
    rest = samples.value - _means(owners, samples.value)[owners]
    total = float(rest @ rest)
    for _ in range(10):
        rest = rest - _means(column.codes, rest)[column.codes]
        rest = rest - _means(owners, rest)[owners]
    left = max(float(rest @ rest), total * 1e-12)
    if not total or fdtrc(levels, free, max(total - left, 0) / levels / (left / free)) > _CHANCE:
        return 0.0
    return 1 - left / total * (free + levels) / free
