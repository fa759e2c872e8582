"""The last steps of a layout: its numbers become samples, or groups of them, which are checked and paired."""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from jrs.core.errors import InputError, listed
from jrs.core.results import Raw, Results, RowNames, Summaries
from jrs.io.results import pairing
from jrs.io.results import vocabulary as words
from jrs.io.results.cells import word
from jrs.io.results.checks.left_out import LeftOut
from jrs.io.results.checks.seen import Seen
from jrs.io.results.hints import ANY_COUNT, Unclear
from jrs.io.results.layouts.reading import Reading
from jrs.io.results.pooled import has_repeats

SPREADS = ("std", "se", "95%")
_MOST_WRITTEN_OUT = 10**6


def samples_in(reading: Reading) -> tuple[Raw, np.ndarray]:
    """A sample for each filled cell, with its place among the table's rows; and the column of each."""
    table = reading.in_one_unit()
    for place in reading.table.per:
        sizes, title = reading.beside(place), reading.body.titles[place]
        refuse(reading, ~(sizes > 0) & ~np.isnan(table).all(axis=1), f"needs a {title} above 0")
        table = table / np.where(sizes > 0, sizes, 1)[:, None]
        reading.how.append(f"each divided by {title}")
    if reading.hints.gap_value is not None:
        table = np.where(reading.is_gap(), reading.hints.gap_value, table)
    known = ~np.isnan(table.T)
    kept = slice(None) if known.all() else known.ravel()

    def flat(part: np.ndarray) -> np.ndarray:
        return np.broadcast_to(part, known.shape).reshape(-1)[kept]  # a view, where that can be

    columns = flat(np.arange(len(known))[:, None])
    owners = flat(reading.owners) if reading.keys else columns
    return Raw(owners, flat(np.arange(len(table))), flat(table.T)), columns


def of_samples(reading: Reading, samples: Raw, pair: Callable[[], Results]) -> Results:
    """`pair` takes the last step, if they are plain samples."""
    hints = reading.hints
    if reading.values.spreads is not None:
        if not reading.table.pairs and (hints.size or not hints.paired):
            return _of_means(reading, samples, reading.values.spreads.T[~np.isnan(reading.values.numbers.T)])
        reading.how.append("the means alone, without their ±")  # paired means are samples themselves
    elif reading.table.count:
        return _of_frequencies(reading, samples)
    elif hints.size:
        raise InputError("--count N is for means with their spreads, and this holds samples")
    _check(reading, Seen(reading.names, samples, hints.minimize))
    return pair()


def _of_means(reading: Reading, means: Raw, spreads: np.ndarray) -> Results:
    """From cells such as 81.2 ± 0.9."""
    hints, titles = reading.hints, reading.body.titles
    sizes = reading.table.count or [place for place in reading.others if word(titles[place]) in words.COUNTS]
    needs = {} if hints.size or sizes else {"size": ANY_COUNT}
    if needs or not hints.spread:
        unsaid = ["of how many samples"] * bool(needs) + ["which spread"] * (not hints.spread)
        remedies = (needs | {"spread": kind} for kind in ([hints.spread] if hints.spread else SPREADS))
        raise Unclear(f"its cells hold a mean ± a spread, but do not say {' or '.join(unsaid)}", *remedies)
    reading.how.append(f"each a mean ± its {hints.spread}")
    given = isinstance(hints.size, int)
    size = np.full(len(spreads), float(hints.size or 0)) if given else reading.beside(sizes[0])[means.row]
    return of_summaries(reading, means, size, spreads, hints.spread)


def of_summaries(reading: Reading, means: Raw, size: np.ndarray, spread: np.ndarray, kind: str) -> Results:
    """`kind` is a word for a spread, or the level of an interval that has that half width."""
    used, spread = ~(np.isnan(size) & np.isnan(means.value)) & (size != 0), np.where(size > 1, spread, 0)
    refuse(reading, used & ~is_whole(size), "needs a whole number of samples", means.row)
    lacks = np.isnan(means.value) | ~(spread >= 0)
    refuse(reading, used & lacks, "needs a mean, and a spread of 0 or more", means.row)
    if level := words.level_in(kind):
        spread, kind = spread / stdtrit(np.maximum(size, 2) - 1, (1 + level) / 2), "se"
    variance = spread if kind in words.VARIANCES else spread**2 * (size if kind in words.ERRORS else 1)
    return of_groups(reading, means, size, variance * (size - 1), used)


def _of_frequencies(reading: Reading, values: Raw) -> Results:
    """They are sorted, so that no order is read into them."""
    (place,) = reading.table.count
    title, size = reading.body.titles[place], reading.beside(place)[values.row]
    refuse(reading, ~is_whole(size), f"needs a whole number of {title}", values.row)
    reading.how.append(f"each taken as often as {title} says")
    results = of_groups(reading, values, size, np.zeros(len(size)), size > 0)
    if isinstance(results.data, Summaries):
        results.binary = bool(np.isin(values.value, (0, 1)).all())
        if size.sum() <= _MOST_WRITTEN_OUT and not reading.hints.paired:
            order = np.argsort(values.value, kind="stable")
            each = np.repeat(order, size[order].astype(int))
            results.data = Raw(values.owner[each], np.arange(len(each)), values.value[each])
    return results


def of_groups(
    reading: Reading, means: Raw, size: np.ndarray, squares: np.ndarray, used: np.ndarray
) -> Results:
    means, size, squares = Raw(*(part[used] for part in means)), size[used], squares[used]
    _check(reading, Seen(reading.names, means, reading.hints.minimize, size, squares))
    if not reading.table.pairs:
        return reading.results(Summaries(means.owner, size, means.value, squares))
    reading.how.append("each row's mean as one sample")
    return paired_as_asked(reading, means, size)


def paired_as_asked(reading: Reading, samples: Raw, weights: np.ndarray | None = None) -> Results:
    rows, names = pairing.rows_by(reading.body, reading.table.pairs)
    by = listed(reading.body.titles_of(reading.table.pairs))
    names = names._replace(are_means=weights is not None)
    return paired(reading, samples._replace(row=rows[samples.row]), names, by, weights)


def paired(
    reading: Reading, samples: Raw, names: RowNames, by: str, weights: np.ndarray | None = None
) -> Results:
    """Repeats within a row are averaged, since they are one piece of evidence."""
    if has_repeats(samples):
        if word(by) in words.STEPS:
            remedies = ({"pair_by": [title]} for title in reading.body.titles_of(reading.others[:6]))
            raise Unclear(f"some alternatives have two samples with the same {by}", *remedies)
        samples, names = pairing.averaged(samples, weights), names._replace(are_means=True)
        reading.how.append(f"repeats within each {by} averaged")
    return reading.results(samples, names, by)


def _check(reading: Reading, seen: Seen) -> None:
    left_out = LeftOut.of(seen, reading.titles[0], reading.body, reading.others, reading.table.indexes)
    if reading.hints.pooled and len(seen.names) == 1:
        reading.unchecked.append(left_out)  # until its rivals are known
    else:
        reading.body.warnings += left_out.caveats(reading.hints)


def is_whole(numbers: np.ndarray) -> np.ndarray:
    return (numbers >= 0) & (numbers % 1 == 0) & (numbers < 2**53)


def refuse(reading: Reading, is_faulty: np.ndarray, fault: str, rows: np.ndarray | None = None) -> None:
    """`rows` are those of the table that `is_faulty` is about; by default, all."""
    if is_faulty.any():
        row = is_faulty.argmax() if rows is None else rows[is_faulty.argmax()]
        name = f" ({reading.names[reading.owners[row]]})" if reading.keys else ""
        raise InputError(f"row {reading.number_of(row)}{name} {fault}")
