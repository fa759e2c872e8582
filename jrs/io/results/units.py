"""One unit for all samples, whether units are in the cells, in the headings, or in a column of their own."""

import re
from collections.abc import Sequence

import numpy as np

from jrs.core.errors import InputError, listed
from jrs.io.results import vocabulary as words
from jrs.io.results.body import Body
from jrs.io.results.hints import Unclear
from jrs.io.results.values import CellValues
from jrs.io.results.written import ANSWER, PERCENT, SECONDS, seconds_in

_OTHER_UNIT = re.compile(r"/|%|^[kKMG]i?B$|^[kmc]?[gm]$")


def unit_of(body: Body, places: Sequence[int], values: CellValues) -> str:
    """The one that all cells have. A bare number may stand among money, and a bare 0 among anything."""
    if values.units is None:
        return ""
    telling = np.isfinite(values.numbers) & (values.numbers != 0)
    telling |= values.units == (values.unit_names.index(ANSWER) if ANSWER in values.unit_names else -1)
    used = np.unique(values.units[telling]).tolist()
    if len(used) == 2 and not used[0] and re.fullmatch(r"\w*[^\w%°/]|[A-Z]{3}", values.unit_names[used[1]]):
        del used[0]
    if ANSWER in values.unit_names and np.isin(values.numbers[telling], (0, 1)).all():
        return ""
    if len(used) > 1:
        cells = []
        for unit in used[:2]:
            row, column = np.argwhere(telling & (values.units == unit))[0]
            cell, number = (
                body.grid.lines(body.rows[row : row + 1])[0][places[column]],
                body.grid.numbers[body.rows[row]],
            )
            cells.append(f"{cell!r} (row {number}, column {body.titles[places[column]]!r})")
        raise InputError(f"{' and '.join(cells)} are in different units; write all samples in one")
    return values.unit_names[used[0]] if used else ""


def in_words(unit: str) -> str:
    return {SECONDS: "times in seconds", PERCENT: "percentages as fractions"}.get(unit, f"amounts in {unit}")


def scale_of_headings(titles: Sequence[str]) -> np.ndarray | None:
    """The factors to seconds, for headings such as "old (s)" and "new (ms)"."""
    units = (re.search(r"[(\[_ ]([^\W_]+)[)\]]?$", title) for title in titles)
    factors = [seconds_in(unit[1]) if unit and unit[1] not in ("d", "h", "us") else None for unit in units]
    return np.array(factors) if all(factors) and len(set(factors)) > 1 else None


def units_column(body: Body, others: Sequence[int], title: str) -> int | None:
    """The column that gives the units of the column `title`."""
    for place in others:
        own = set(words.parts(body.titles[place]))
        of_what, top = own - {"unit", "units", "uom", "of", "measure"}, body.first_cells[0][place]
        if own & {"unit", "units", "uom"}:
            if not of_what or not of_what.isdisjoint(words.parts(title)):
                return place
        elif all(len(cell) > 1 and seconds_in(cell) for cell in top):
            return place
    return None


def scale_of_rows(title: str, codes: np.ndarray, entries: list[str]) -> np.ndarray | None:
    """Each row's factor to seconds, if a column has different units of time."""
    factors = list(map(seconds_in, entries))
    if len(entries) > 1 and all(factors):
        return np.array(factors)[codes, None]
    # A heading such as "unit" may also mean a ward or a machine.
    if len(entries) > 1 and (any(factors) or any(map(_OTHER_UNIT.search, entries))):
        remedies = ({"where": [(title, entry)]} for entry in entries[:4])
        raise Unclear(f"column {title!r} gives different units: {listed(entries)}", *remedies)
    return None
