"""Samples of one alternative that are not of one kind."""

import numpy as np

from jrs.core.errors import listed
from jrs.io.results import vocabulary as words
from jrs.io.results.cells import is_value, word
from jrs.io.results.checks.seen import NOTABLE_SHARE, Column, means_of
from jrs.io.results.hints import Unclear, flag_for

_DOMINANT_SHARE, _FAR = 0.9, 3


def aggregates(column: Column) -> None:
    said = set(map(word, column.entries[:200]))
    if ("aggregate" in said or (said & words.MEANS and said & words.SPREADS)) and not column.is_index:
        plain = [each for each in column.entries if word(each) not in words.STATISTICS | {"aggregate", "cv"}]
        raise Unclear(f"column {column.title!r} shows that some rows sum up others", *column.keeping(plain))


def metrics(column: Column) -> None:
    if column.is_output or column.is_index:
        return
    entries = column.entries
    are_measures = all(entries) and 2 * sum(map(words.is_measure, entries[:200])) > len(entries)
    might = are_measures or column.heading in words.PERHAPS_METRICS
    if column.heading in words.METRICS or (might and column.explained > NOTABLE_SHARE):
        cause = f"its samples are of different kinds, as column {column.title!r} shows: {listed(entries)}"
        raise Unclear(cause, *column.keeping(words.likeliest_outcomes(entries[:200])))


def _share(column: Column) -> float:
    return 0 if column.is_output or column.is_index or column.hints.paired else column.explained


def _explanation(column: Column) -> str:
    share = f"{column.explained:.0%} of the spread within alternatives"
    return f"{column.title!r} is left out, but explains {share}"


def unlike_conditions(column: Column) -> None:
    """Each entry's share of an alternative's samples is the same for all, or else the means mislead."""
    seen = column.seen
    if _share(column) > _DOMINANT_SHARE:
        bias = seen.means(means_of(column.codes, seen.value))
        if np.ptp(bias) > np.ptp(seen.means(seen.value)) / 2:
            cause = f"column {_explanation(column)}, and they were not run on the same ones"
            may_pair = len(column.entries) > 2 or len(column.cell_sizes) == 2 * len(seen.names)
            raise Unclear(cause, *[{"pair_by": [column.title]}] * may_pair, *column.keeping(column.entries))


def setbacks(column: Column) -> str | None:
    bad = [each for each in column.entries[:200] if word(each) in words.SETBACKS]
    if column.heading not in words.STATES or not bad:
        return None
    good = next((each for each in column.entries if each not in bad), bad[0])
    flag = flag_for("--where", f"{column.title}={good}")
    return f"Rows whose {column.title} is {listed(bad)} count as samples. {flag} keeps one kind."


def failed_throughout(column: Column) -> str | None:
    """A winner that is far quicker than the rest, and alone has one answer, or a message, in every row."""
    seen, entries = column.seen, column.entries
    if seen.sign >= 0 or len(entries) > 2 or not column.describes_alternatives:
        return None
    own, (least, second) = column.codes[seen.owner == seen.winner], np.sort(seen.means(seen.value))[:2]
    is_mark = not all(entries) or set(entries) == {"0", "1"} or all(map(_is_answer, entries))
    is_mark |= word(entries[own[0]]) in words.SETBACKS or column.heading in words.STATES
    if not is_mark or np.count_nonzero(column.codes == own[0]) > len(own) or not 0 <= _FAR * least < second:
        return None
    caveat = f"Every row of {seen.names[seen.winner]} has {column.title}={entries[own[0]]}, unlike the rest."
    return f"{caveat} If that marks a failure, it wins by failing quickly."


def _is_answer(entry: str) -> bool:
    return entry.isalpha() and is_value(entry)


def explains(column: Column) -> str | None:
    if _share(column) <= NOTABLE_SHARE:
        return None
    advice = column.pairing
    if column.cell_sizes.max() > 1 or column.seen.are_groups:
        advice = f"{flag_for('--where', f'{column.title}={column.entries[0]}')} keeps one of them"
    return f"Column {_explanation(column)}. {advice}."


def settings(column: Column) -> str | None:
    if column.describes_alternatives or not words.is_setting(column.title):
        return None
    return f"Column {column.title!r} is left out, so an alternative's samples mix different settings of it."
