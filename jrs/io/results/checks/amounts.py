"""Columns of numbers that say how much a row stands for."""

import numpy as np

from jrs.io.results import vocabulary as words
from jrs.io.results.checks.seen import Column, means_of
from jrs.io.results.hints import Unclear, flag_for

_LEFT_IF_NEAR, _LEFT_IF_EXACT = 0.25, 0.05  # shares of the spread that dividing leaves
_UNLIKE, _MOST_RUNNING = np.log(1.5), 20


def totals(column: Column) -> str | None:
    """Samples that may each be the total of a batch, where dividing by its size changes the winner."""
    seen, sizes = column.seen, column.numbers
    if sizes is None or seen.are_groups or column.hints.per or min(sizes.min(), seen.value.min()) <= 0:
        return None
    each = seen.value / sizes
    if not (rival := seen.other_winner(seen.means(each))) or sizes.max() < 1.5 * sizes.min():
        return None
    flag, title = flag_for("--per", column.title), column.title
    caveat = f"If each sample is a total over its {title}, then {rival} does better: give {flag}."
    if column.describes_alternatives:
        is_no_total = words.is_rate(column.outcome) or words.is_setting(title) or seen.value.max() <= 1
        return None if is_no_total or column.wholes is None else caveat
    left = seen.within(np.log(each)) / max(seen.within(np.log(seen.value)), 1e-300)
    if left > _LEFT_IF_NEAR or len(each) < len(seen.names) + 4:
        return None
    if column.wholes is None:  # a part of the samples, such as the time in one step, has like ratios for all
        return caveat if left < _LEFT_IF_EXACT and np.ptp(np.log(seen.means(each))) > _UNLIKE else None
    if left < _LEFT_IF_EXACT and _was_chosen(column, sizes[seen.owner == seen.winner].astype(int)):
        cause = f"its samples grow in step with column {title!r}, and divided by that, {rival} does better"
        raise Unclear(cause, {"per": title}, {"ignore": [title]})
    return caveat


def _was_chosen(column: Column, sizes: np.ndarray) -> bool:
    """Rather than counted, as the nodes that a solver visits are."""
    is_round = np.gcd.reduce(sizes) >= min(sizes.min(), 4) or 2 * len(np.unique(sizes)) <= len(sizes)
    return is_round or not (words.TALLIES | {"batch", "items", "ops"}).isdisjoint(words.parts(column.title))


def frequencies(column: Column) -> str | None:
    """A table of how often each value came. No alternative has one twice; they are in order, or shared."""
    seen, counts, title = column.seen, column.wholes, column.title
    if counts is None or seen.are_groups or column.is_index or column.describes_alternatives:
        return None
    values, codes = np.unique(seen.value, return_inverse=True)
    if counts.min() < 0 or counts.max() < 4 or len(np.unique(seen.owner * len(values) + codes)) < len(codes):
        return None
    if len(values) > _MOST_RUNNING and values[0] in (0, 1) and (np.diff(values) == 1).all():
        return None  # they number the rows
    order = np.argsort(seen.owner, kind="stable")
    steps = np.diff(seen.value[order])[np.diff(seen.owner[order]) == 0]
    is_ordered, is_shared = len(steps) > 3 and np.ptp(np.sign(steps)) == 0, len(values) <= 0.75 * len(codes)
    is_named = words.tally(title) in words.FREQUENCIES
    rival = seen.other_winner(seen.means(seen.value, counts))
    is_tie = is_shared and len(codes) == len(values) * len(seen.names)
    if (rival or is_tie) and (is_shared or is_ordered) and not _is_setting(column, counts):
        effect = f"and then {rival} does better" if rival else "and without it all alternatives tie"
        cause = f"column {title!r} may say how often each value came, {effect}"
        raise Unclear(cause, {"size": title}, {"ignore": [title]})
    caveat = f"If column {title!r} says how often each value came, give {flag_for('--count', title)}."
    return caveat if (is_shared and not _is_setting(column, counts)) or (is_named and rival) else None


def _is_setting(column: Column, counts: np.ndarray) -> bool:
    """Whether all alternatives have the same ones, or the samples simply rise with them."""
    seen = column.seen
    own, value = (each - means_of(seen.owner, each) for each in (counts, seen.value))
    is_shared = np.bincount(column.codes).min() == len(seen.names)
    return is_shared or own @ value > 0.95 * np.sqrt((own @ own) * (value @ value))
