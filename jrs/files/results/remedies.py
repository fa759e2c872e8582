"""A refusal's advice. Each set of flags is tried on the files before it is suggested."""

from collections.abc import Callable, Iterator

import numpy as np

from jrs.errors import InputError
from jrs.files.results.hints import Hints, Remedy, Unclear, flags_between
from jrs.files.results.pooled import Results, check_paired
from jrs.report import counted, listed

_DEPTH, _MOST_SHOWN = 4, 6


def explained(unclear: Unclear, hints: Hints, read: Callable[[Hints], Results], tries: int) -> InputError:
    """The refusal, with the columns and with the flags that work. `read` is called at most `tries` times."""
    tried: set[frozenset[str]] = set()
    causes: list[str] = []

    def working(refusal: Unclear, given: Hints, depth: int) -> Iterator[str]:
        for remedy in refusal.remedies:
            own = _with(given, remedy)
            flags = flags_between(hints, own)
            if len(tried) >= tries or not flags or frozenset(flags.split()) in tried:
                continue
            tried.add(frozenset(flags.split()))
            try:
                if outcome := _outcome(read(own), own):
                    yield f"  {flags}\n      {outcome}"
            except Unclear as again:
                causes.append(again.cause.split(".\n")[0])
                yield from working(again, own, depth + 1) if depth < _DEPTH else ()
            except InputError as error:
                causes.append(str(error))

    found = [each for each, _ in zip(working(unclear, hints, 1), range(_MOST_SHOWN), strict=False)]
    lines = [f"{unclear}."] + [f"Its columns are {listed(unclear.columns, 20)}."] * bool(unclear.columns)
    if found:
        lines += ["It can be read with these flags. Choose those that say what you mean:", *found]
    elif unclear.remedies:
        why = f" One try ended so: {causes[-1]}." if causes else ""
        lines.append(f"No flags were found that give two alternatives with repeated samples.{why}")
    return InputError("\n".join(lines))


def _with(hints: Hints, remedy: Remedy) -> Hints:
    added = {name: [*getattr(hints, name), *remedy[name]] for name in ("where", "pair_by") if name in remedy}
    return hints._replace(**{**remedy, **added}, paired=hints.paired or "pair_by" in remedy)


def _outcome(results: Results, hints: Hints) -> str:
    """What the flags give; or nothing, if that is no comparison."""
    if hints.paired:
        check_paired(results)
    sizes = results.summaries().size.astype(np.int64)
    if np.count_nonzero(sizes > 1) < 2:
        return ""
    each = f"{sizes.min():,} to " * bool(np.ptp(sizes)) + counted(sizes.max(), "sample")
    each = "N samples" if hints.size else each
    return f"compares {listed([name[:40] for name in results.names], 4)}, with {each} each"
