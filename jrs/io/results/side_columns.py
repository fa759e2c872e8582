"""Columns beside the samples that are not samples: totals, means, differences and their like."""

import numpy as np

from jrs.io.results import vocabulary as words
from jrs.io.results.hints import Unclear
from jrs.io.results.worked_out import BEYOND_CHANCE, COMPARISONS, STATISTICS, match, steps_of

_CELLS, _ENDS, _CHANCE_IF_HEADED = 20_000, 30, 0.02


def side_columns(titles: list[str], table: np.ndarray, needs_heading: bool) -> dict[int, str]:
    """By place, what each is of the others. A heading only lowers the evidence that the numbers must give."""
    columns, every = table[: max(_CELLS // len(titles), 20)][:200].T, np.arange(len(titles))
    headed = sorted(int(p) for p in {*every[:_ENDS], *every[-_ENDS:]} if _may_be_worked_out(titles[p]))
    found: dict[int, str] = {}
    for place in headed:
        others = np.delete(every, [place, *found])
        bases = np.delete(every, headed), others[others < place], others
        if name := next(filter(None, (_headed(columns[place], columns[base]) for base in bases)), ""):
            found[place] = name
    if not needs_heading:
        found |= _unheaded(titles, columns, np.delete(every, list(found)).tolist())
    return found


def _may_be_worked_out(title: str) -> bool:
    return words.is_derived(title) or not words.COMPARISONS.isdisjoint(words.parts(title))


def _headed(own: np.ndarray, parts: np.ndarray) -> str:
    found = match(own, parts, STATISTICS + COMPARISONS)
    is_copy = (parts == own).all(axis=1).any()
    return found.name if found and found.chance < _CHANCE_IF_HEADED and not is_copy else ""


def _unheaded(titles: list[str], columns: np.ndarray, places: list[int]) -> dict[int, str]:
    """The first column may be the sum of the rest, and the last ones are tried against those before them."""
    if _beyond_chance(columns[places[0]], columns[places[1:]], ("sum",)):
        if len(places) > 3:
            return {places[0]: "sum"}
        first, second, third = (titles[place] for place in places)
        cause = f"{first!r} is the sum of {second!r} and {third!r}, so one of them is no alternative"
        raise Unclear(cause, {"columns": [first, second]}, {"columns": [second, third]})
    found: dict[int, str] = {}
    for place in places[2:][-4:]:
        base = [each for each in places if each < place and each not in found]
        if name := _beyond_chance(columns[place], columns[base], ("sum", "mean", *COMPARISONS)):
            found[place] = name
    return found


def _beyond_chance(own: np.ndarray, parts: np.ndarray, kinds: tuple[str, ...]) -> str:
    found = match(own, parts, kinds)
    if not found or found.chance > BEYOND_CHANCE / 10 or np.isfinite(own).sum() < 4:
        return ""
    # Alternatives that only shift or scale one stream of random numbers are all worked out from each other.
    whole = np.isfinite(own) & np.isfinite(parts).all(axis=0)
    lines = (np.column_stack([each[whole], np.ones(whole.sum())]) for each in parts[:_ENDS])
    misses = (own[whole] - line @ np.linalg.lstsq(line, own[whole])[0] for line in lines)
    least = max(steps_of(own).min(), 1e-9 * np.nanmax(np.abs(own)))
    return found.name if all(np.abs(each).max(initial=0) > 1.5 * least for each in misses) else ""
