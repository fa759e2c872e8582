"""Which seeds or rows paired samples should run next."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from jrs.core.results import Raw, RowNames
from jrs.study import seeds

MOST_NAMED = 10_000  # for one alternative


def next_rows(raw: Raw, names: RowNames, anchor: int, plan: np.ndarray) -> dict[int, list[str]]:
    """For each alternative in `plan`: rows that it lacks, the anchor's first, and then new ones."""
    anchors = np.unique(raw.row[raw.owner == anchor])
    order = np.concatenate([anchors, np.setdiff1d(raw.row, anchors)])
    if names.title == "instance":  # a journal lists those that none has run, too
        order = np.r_[
            order, np.random.default_rng(0).permutation(np.setdiff1d(range(len(names.labels)), order))
        ]
    order = order[[bool(names.labels[row]) for row in order.tolist()]]
    new = list(itertools.islice(_new(names), min(int(plan.max()), MOST_NAMED)))
    by_owner = np.argsort(raw.owner, kind="stable")
    starts = np.searchsorted(raw.owner[by_owner], np.arange(len(plan) + 1))
    found = {}
    for index in np.flatnonzero(plan).tolist():
        count = min(int(plan[index]), MOST_NAMED)
        lacking = order[~np.isin(order, raw.row[by_owner[starts[index] : starts[index + 1]]])][:count]
        found[index] = [names.labels[row] for row in lacking.tolist()] + new[: count - len(lacking)]
    return found


def in_ranges(labels: Sequence[str]) -> list[str]:
    """Three or more numbers in a row become one entry, such as "6 to 9"."""

    def run_of(entry: tuple[int, str]) -> object:
        stem, _, number = entry[1].rpartition(" ")
        return (stem, int(number) - entry[0]) if _is_whole(number) else entry

    runs = ([label for _, label in run] for _, run in itertools.groupby(enumerate(labels), run_of))
    return [label for run in runs for label in (run if len(run) < 3 else [f"{run[0]} to {run[-1]}"])]


def _new(names: RowNames) -> Iterator[str]:
    if names.study_seed is not None:
        return (str(seeds.sample_seed(names.study_seed, None, n)) for n in itertools.count(len(names.labels)))
    known = [label for label in names.labels if label]
    whole = [int(label) for label in known if _is_whole(label)]
    if 2 * len(whole) >= len(known):
        return map(str, itertools.count(max(whole, default=0) + 1))
    taken = set(known)
    return (label for number in itertools.count(1) if (label := f"new {number}") not in taken)


def _is_whole(text: str) -> bool:
    return text.isdecimal() and len(text) < 100
