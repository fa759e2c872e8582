"""A refusal's advice. Each set of flags is tried on the files before it is suggested."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from jrs.core.errors import InputError, listed
from jrs.core.results import Results
from jrs.display.text import counted
from jrs.files.results.hints import MISREAD, Hints, Remedy, Unclear, flags_between
from jrs.files.results.pooled import check_paired

_DEPTH, _MOST_SHOWN = 4, 6


def explained(unclear: Unclear, hints: Hints, read: Callable[[Hints], Results], tries: int) -> InputError:
    """The refusal, with the columns and with the flags that work. `read` is called at most `tries` times."""
    tried: set[frozenset[str]] = set()
    seen: set[bytes] = set()
    causes: list[tuple[str, str]] = []

    def working(refusal: Unclear, given: Hints, depth: int) -> Iterator[str]:
        for remedy in refusal.remedies:
            own = _with(given, remedy)
            flags = flags_between(hints, own)
            if len(tried) >= tries or not flags or frozenset(flags.split()) in tried:
                continue
            tried.add(frozenset(flags.split()))
            try:
                if outcome := _outcome(read(own), own, seen):
                    yield f"  {flags}\n      {outcome}"
            except Unclear as again:
                causes.append((flags, again.cause.split(".\n")[0]))
                yield from working(again, own, depth + 1) if depth < _DEPTH else ()
            except InputError as error:
                causes.append((flags, str(error)))

    found = list(islice(working(unclear, hints, 1), _MOST_SHOWN))
    lines = [f"{unclear}."] + [f"Its columns are {listed(unclear.columns, 60)}."] * bool(unclear.columns)
    if found:
        lines += ["It can be read with these flags. Choose those that say what you mean:", *found]
    elif unclear.remedies:
        lines.append("No flags were found that give two alternatives with repeated samples.")
        lines += [f"With {flags}, {cause}." for flags, cause in causes[:1]]
    return InputError("\n".join(lines))


def _with(hints: Hints, remedy: Remedy) -> Hints:
    added = {name: [*getattr(hints, name), *remedy[name]] for name in ("where", "pair_by") if name in remedy}
    return hints._replace(**{**remedy, **added}, paired=hints.paired or "pair_by" in remedy)


def _outcome(results: Results, hints: Hints, seen: set[bytes]) -> str:
    """What the flags give; or nothing, if that is no comparison, or one already `seen`."""
    if hints.paired:
        check_paired(results)
    _, sizes, means, squares = results.summaries()
    key = np.concatenate([sizes, means, squares]).tobytes()
    if key in seen or (hints.value and not np.ptp(means)):  # then the column is a setting
        return ""
    seen.add(key)
    if np.count_nonzero(sizes > 1) < 2 or any(each.endswith(MISREAD) for each in results.warnings):
        return ""
    least, most, means = int(sizes.min()), int(sizes.max()), means[sizes > 0]
    each = "N samples" if hints.size else f"{least:,} to " * (least < most) + counted(most, "sample")
    names = listed([name if len(name) < 40 else f"{name[:12]}…{name[-26:]}" for name in results.names], 4)
    span = f"{means.min():.4g} to {means.max():.4g} {results.unit or ''}".strip()
    return f"compares {names}; {each} each, with means from {span}"
