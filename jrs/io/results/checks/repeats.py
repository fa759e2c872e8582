"""Rows that are one piece of evidence, and would pass for many."""

import numpy as np
from scipy.special import fdtrc

from jrs.io.results import vocabulary as words
from jrs.io.results.checks.seen import FALSE_ALARM_RATE, NOTABLE_SHARE, Column, means_of
from jrs.io.results.hints import Unclear, flag_for

_ROW_NUMBERS = frozenset({"column 1", "unnamed 0", "index", "idx", "id", "row", "no", "nr"})
_FEWEST_CLUSTERS, _NOTABLE_INFLATION = 5, 1.5


def copies(column: Column) -> None:
    """One run's result on many rows, as in a row for each agent."""
    value = column.seen.value
    if not column.is_index or column.heading in words.STEPS or column.hints.pair_by:
        return
    is_grouped = len(value) >= 3 * len(column.cell_sizes) and len(np.unique(value)) > 2
    if is_grouped and np.allclose(value, means_of(column.cells, value), rtol=1e-12, atol=0):
        cause = f"the rows of one {column.title} all repeat one value, so they are not independent samples"
        raise Unclear(cause, {"pair_by": [column.title]})


def steps(column: Column) -> str | None:
    """Time within a run. Where each run has one row, it only says when the run ended."""
    runs = [each.cell_sizes for each in column.indexes if each.heading not in _ROW_NUMBERS]
    if column.hints.pair_by or (runs and all(sizes.max() == 1 for sizes in runs)):
        return None
    might = column.heading in words.PERHAPS_STEPS and any(sizes.min() > 1 for sizes in runs)
    is_sure = column.heading in words.STEPS
    if (is_sure or might) and column.cell_sizes.max() > 1 and column.explained > NOTABLE_SHARE:
        last = max(column.entries, key=lambda entry: (len(entry), entry))
        cause = f"the rows of one run, at each {column.title}, are not independent samples"
        raise Unclear(cause, *column.keeping([last]))
    caveat = f"If {column.title} counts time within a run, the rows are dependent, and P(best) is too high."
    return caveat if is_sure else None


def clusters(column: Column) -> str | None:
    """Repeats within a question, a site or a process are more alike than the rest, by an F test."""
    seen, cells = column.seen, column.cells
    count, among = len(column.cell_sizes), len(column.cell_sizes) - len(seen.names)
    if column.hints.paired or seen.are_groups or 3 * count > 2 * len(cells) or not _could_cluster(column):
        return None
    total, inside = seen.within(seen.value), ((seen.value - means_of(cells, seen.value)) ** 2).sum()
    between = (total - inside) / among
    is_real = fdtrc(among, len(cells) - count, between * (len(cells) - count) / inside) < FALSE_ALARM_RATE
    if not (is_real and between > _NOTABLE_INFLATION * total / (len(cells) - len(seen.names))):
        return None
    caveat = f"Rows with the same {column.title} are alike, so they tell less than separate samples would."
    return f"{caveat} {flag_for('--pair-by', column.title)} counts each {column.title} once."


def _could_cluster(column: Column) -> bool:
    """A few entries that all alternatives share are conditions. Other outputs do not come in stretches."""
    is_nested = len(column.cell_sizes) == len(column.entries)
    is_enough = is_nested or column.is_index or len(column.entries) >= _FEWEST_CLUSTERS
    is_enough &= 2 * np.bincount(column.codes).max() <= len(column.codes)
    return is_enough and (not column.is_output or float(np.mean(np.diff(column.cells) == 0)) > 0.5)
