"""Whether a table suggests that smaller is better. Only the user can settle that."""

import re

from jrs.io.results import vocabulary as words
from jrs.io.results.body import Body
from jrs.io.results.cells import word
from jrs.io.results.hints import Hints
from jrs.io.results.written import SECONDS, seconds_in

_UNIT = re.compile(r"\s[(\[](\S+)[)\]]$")


def says_smaller(body: Body, hints: Hints, titles: list[str], units: list[str]) -> str:
    """What suggests it, or nothing. `titles` head the samples, and `units` are theirs."""
    if all(map(words.says_smaller, titles)):
        return f"The heading {titles[0]!r}"
    for column, entry in hints.where:
        if word(column) in words.METRICS | words.PERHAPS_METRICS and words.says_smaller(entry):
            return f"The {column} {entry!r}"
    said = units if any(units) else [found[1] if (found := _UNIT.search(each)) else "" for each in titles]
    if all(map(seconds_in, said)):
        return "A unit of time" if said[0] == SECONDS else f"The unit {said[0]!r}"
    keys = {part for text in (body.grid.description, *body.headings[:100]) for part in words.parts(text)}
    is_open = not any(units) and not any(map(words.is_rate, titles))
    return next((f"The key {key!r}" for key in ("benchmarks", "timer") if key in keys and is_open), "")
