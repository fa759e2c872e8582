"""Rows among the data that are not data: totals, means and their like."""

import re

import numpy as np
import polars as pl

from jrs.core.errors import InputError
from jrs.display.text import counted
from jrs.files.results import vocabulary as words
from jrs.files.results.body import Body
from jrs.files.results.cells import is_missing, is_text, is_value, word
from jrs.files.results.header import two_tables
from jrs.files.results.layouts import Layout
from jrs.files.results.summaries import unlabelled_totals
from jrs.files.results.values import Values

_SUBTOTAL = re.compile(r" (total|sum|average|mean|count)$", re.IGNORECASE)
_OF_OTHER_ROWS = re.compile(r'"?(.+)_(mean|median|stddev|cv)"?')


def drop_summary_rows(body: Body, layout: Layout, values: Values) -> tuple[Values, list[int]]:
    """Takes them out of `body` and `values`, and gives their numbers. Any other text is an error."""
    grid, rows = body.grid, body.rows
    is_summary, is_labelled = np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    for place in [*layout.indexes, *layout.pairs]:
        is_filled, is_statistic = _labels(body, place)
        is_labelled |= is_filled
        is_summary |= is_statistic
    is_odd = np.zeros(len(rows), bool) if values.faulty is None else values.faulty.any(axis=1)
    if beyond := grid.width - len(body.headings):
        is_odd |= ~np.isin(rows, grid.matching(rows, [""] * beyond, len(body.headings)))
    is_line = np.zeros(len(rows), bool)
    if layout.keys and grid.separator and body.headings[-1:] != ["file"]:
        lone = grid.matching(rows, [""] * (grid.width - 1), 1)
        is_line[np.searchsorted(rows, lone)] = grid.unsplit(lone)
        body.skipped += [f"{counted(is_line.sum(), 'line')} with no separator"] * bool(is_line.any())
    for place in np.flatnonzero(is_odd & ~is_summary & ~is_line).tolist():
        _check_is_summary(body, layout, values, place)
        is_summary[place] = True
    if layout.kind == "wide" and is_labelled.any():
        for place in [*layout.indexes, *layout.pairs][:1]:
            last = np.array(list(map(words.is_derived, grid.column(place, rows[-5:]))), bool)
            is_summary[-5:] |= _at_the_end(last) & ~last.all()
        is_summary |= _at_the_end(~is_labelled | is_summary)
    if (is_summary | is_line).all():
        raise InputError("it has summary rows only")
    left_out = grid.numbers[rows[is_summary]].tolist()
    if left_out or is_line.any():
        body.rows, values = rows[~(is_summary | is_line)], values.of_rows(~(is_summary | is_line))
    if (
        layout.kind == "wide"
        and not is_labelled.any()
        and (tail := unlabelled_totals(values.numbers, body.rows))
    ):
        left_out += grid.numbers[body.rows[-tail:]].tolist()
        body.rows, values = body.rows[:-tail], values.of_rows(np.arange(len(body.rows) - tail))
    return values, left_out


def named_totals(names: list[str], owners: np.ndarray, has_samples: bool) -> np.ndarray:
    """Which rows are totals by their name. An alternative may be called Mean, but a total comes last."""
    said = [word(" ".join(re.findall(r"=([^,]*)", name)) if ", " in name else name) for name in names]
    statistic = np.array([each in words.STATISTICS for each in said])
    known = set(names)
    subtotal = np.array([name != (stem := _SUBTOTAL.sub("", name)) and stem in known for name in names])
    if not (statistic | subtotal).any() and not any("_stddev" in name for name in names):
        return np.zeros(len(owners), bool)
    rows = np.bincount(owners)
    if rows.max() == 1:  # a row each, so only a lone name of that kind stands out
        statistic &= np.isin(said, [*words.MEANS, "sum", "overall"]) & (statistic.sum() == 1)
    total = np.array([each in words.TOTALS for each in said]) | (subtotal & (rows == 1) & (rows.max() > 1))
    if has_samples:
        stems = [found[1] if (found := _OF_OTHER_ROWS.fullmatch(name)) else None for name in names]
        with_spread = {stem for stem, name in zip(stems, names, strict=True) if stem and "_stddev" in name}
        for stem in sorted(with_spread - {name.strip('"') for name in names})[:1]:
            raise InputError(
                f"the rows of {stem} are its mean and its deviation; give the samples behind them"
            )
        total |= np.array([stem in with_spread for stem in stems])
    found_rows = total[owners] | _at_the_end((total | (statistic & (rows == 1)))[owners])
    return found_rows & ~found_rows.all()


def _at_the_end(marked: np.ndarray) -> np.ndarray:
    return np.logical_and.accumulate(marked[::-1])[::-1]


def _labels(body: Body, place: int) -> tuple[np.ndarray, np.ndarray]:
    """Which rows have a label in an index, and which labels name a summary.

    In a column that otherwise numbers its rows, any text does, in whatever language.
    """
    column, top = body.grid.column(place, body.rows), body.first_cells[0][place]
    odd = np.flatnonzero(column.cast(pl.Float64, strict=False).is_null().to_numpy())
    texts = column.gather(odd).str.strip_chars()
    numbers_rows = 2 * sum(map(str.isdigit, top)) > len(top) and (
        words.is_index(body.headings[place]) or all(map(str.isdigit, top[:5]))
    )
    entries = (texts if numbers_rows else texts.filter(~texts.str.contains(r"\d"))).unique().to_list()
    found = [each for each in entries if word(each) in words.STATISTICS or (numbers_rows and is_text(each))]
    is_filled, is_statistic = np.ones(len(column), bool), np.zeros(len(column), bool)
    is_filled[odd], is_statistic[odd] = (texts != "").to_numpy(), texts.is_in(found).to_numpy()
    return is_filled, is_statistic


def _check_is_summary(body: Body, layout: Layout, values: Values, place: int) -> None:
    """A row with text among its numbers, or with cells beyond the header, must be labelled as a summary."""
    grid, row = body.grid, body.rows[place]
    line, number = grid.lines(body.rows[place : place + 1])[0], grid.numbers[row]
    beyond = [cell for cell in line[len(body.headings) :] if cell]
    faulty = [] if values.faulty is None else np.array(layout.values)[values.faulty[place]].tolist()
    if all(word(label) in words.STATISTICS for label in (*beyond, *(line[each] for each in faulty))):
        return
    is_apart = place > 0 and (row > body.rows[place - 1] + 1 or sum(map(bool, line)) > 1 < len(faulty))
    if (
        is_apart
        and place + 1 < len(body.rows)
        and all(is_missing(cell) or not is_value(cell) for cell in line)
    ):
        filled = [cell for cell in line if cell]
        if len(set(filled)) == len(filled):
            raise two_tables(number)
    if beyond:
        raise InputError(
            f"row {number} has more cells than the header's {len(body.headings)}; check its separators"
        )
    cell = line[faulty[0]]
    hint = (
        "it mixes decimal points and commas"
        if is_value(cell) and "inf" not in cell.lower()
        else "mend it, or leave it empty"
    )
    raise InputError(
        f"row {number}, column {body.titles[faulty[0]]!r}: {cell[:40]!r} is not a number; {hint}"
    )
