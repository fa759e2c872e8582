"""A refusal's advice. Each set of flags is tried on the files before it is suggested."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from jrs.core.errors import InputError, listed
from jrs.core.results import Results
from jrs.io.results.hints import MISREAD, Hints, Remedy, Unclear, flags_between
from jrs.io.results.pooled import check_paired
from jrs.report.text import counted

_DEPTH, _MOST_SHOWN = 4, 6


def explained(unclear: Unclear, hints: Hints, read: Callable[[Hints], Results], tries: int) -> InputError:
    """The refusal, with the columns and with the flags that work. `read` is called at most `tries` times."""
    search = _Search(hints, read, tries)
    found = list(islice(search.working(unclear, hints), _MOST_SHOWN))
    if not any("--value" in each for each in found):
        found = (search.constants + found)[:_MOST_SHOWN]
    lines = [f"{unclear}."]
    if unclear.columns:
        lines.append(f"Its columns are {listed(unclear.columns, 60)}.")
    if found:
        lines += ["It can be read with these flags. Choose those that say what you mean:", *found]
    elif unclear.remedies:
        lines += ["No flags were found that give two alternatives with repeated samples.", *search.causes[:1]]
    return InputError("\n".join(lines))


class _Search:
    def __init__(self, hints: Hints, read: Callable[[Hints], Results], tries: int) -> None:
        self._hints, self._read, self._tries = hints, read, tries
        self._tried: set[frozenset[str]] = set()
        self._seen: set[bytes] = set()
        self.causes: list[str] = []
        self.constants: list[str] = []  # a column with one value for each alternative is seldom the outcome

    def working(self, refusal: Unclear, given: Hints, depth: int = 1) -> Iterator[str]:
        for remedy in refusal.remedies if depth <= _DEPTH else ():
            own = _with(given, remedy)
            flags = flags_between(self._hints, own)
            unordered = frozenset(f" {flags}".split(" --"))
            if flags and len(self._tried) < self._tries and unordered not in self._tried:
                self._tried.add(unordered)
                yield from self._trying(own, flags, depth)

    def _trying(self, hints: Hints, flags: str, depth: int) -> Iterator[str]:
        try:
            results = self._read(hints)
            outcome = _outcome(results, hints, self._seen)
            if outcome and hints.value and not results.summaries().squares.any():
                self.constants.append(f"  {flags}\n      {outcome}")
            elif outcome:
                yield f"  {flags}\n      {outcome}"
        except Unclear as again:
            cause = again.cause.split(".\n")[0]
            self.causes.append(f"With {flags}, {cause}.")
            yield from self.working(again, hints, depth + 1)
        except InputError as error:
            self.causes.append(f"With {flags}, {error}.")


def _with(hints: Hints, remedy: Remedy) -> Hints:
    lists = {"where", "pair_by", "ignore"}.intersection(remedy)
    added = {name: [*getattr(hints, name), *remedy[name]] for name in lists}
    return hints._replace(**{**remedy, **added}, paired=hints.paired or "pair_by" in remedy)


def _outcome(results: Results, hints: Hints, seen: set[bytes]) -> str:
    """What the flags give; or nothing, if that is no comparison, or one already `seen`."""
    if hints.paired and (results.rows or not hints.pair_by):
        check_paired(results)
    _, sizes, means, squares = results.summaries()
    key = np.concatenate([sizes, means, squares]).tobytes()
    if key in seen or (hints.value and not np.ptp(means)):  # then the column is a setting
        return ""
    seen.add(key)
    if np.count_nonzero(sizes > 1) < 2 or any(each.endswith(MISREAD) for each in results.warnings):
        return ""
    least, most, means = int(sizes.min()), int(sizes.max()), means[sizes > 0]
    each = counted(most, "sample") if least == most else f"{least:,} to {most:,} samples"
    each = "N samples" if isinstance(hints.size, int) else each
    names = listed([name if len(name) < 40 else f"{name[:12]}…{name[-26:]}" for name in results.names], 4)
    span = f"{means.min():.4g} to {means.max():.4g} {results.unit or ''}".strip()
    return f"compares {names}; {each} each, with means from {span}"
