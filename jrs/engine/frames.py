"""A comparison as tidy frames. Polars is imported on first use."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from jrs.core.errors import InputError
from jrs.engine.tally import KEPT, Tally
from jrs.report.frames import free_name

if TYPE_CHECKING:
    import polars


def of_curves(
    names: Sequence[str], samples: np.ndarray, curves: Mapping[str, np.ndarray]
) -> "polars.DataFrame":
    """Each curve has shape [policies, samples]."""
    return _frame(names, {"samples": np.tile(samples.astype(int), (len(names), 1)), **curves})


def of_replications(names: Sequence[str], tally: Tally, metrics: Mapping[str, str]) -> "polars.DataFrame":
    """`metrics` gives the name in `tally` of each of the user's own."""
    if not tally.kept:
        raise InputError("this comparison kept no replication; run it with keep=True")
    found = {name: np.concatenate([each[name] for each in tally.kept], axis=-1) for name in tally.kept[0]}
    selected, counts = found[f"{KEPT}selected"], found["count"]
    columns = {
        "replication": np.tile(np.arange(tally.replications), (len(names), 1)),
        "selected": selected[:, 0] if selected.shape[1] == 1 else selected,
        "correct": found[f"{KEPT}correct"].astype(bool),
        "loss": found[f"{KEPT}loss"].astype(float),
        "samples": found.get("samples", counts.sum(axis=1)).astype(int),
        "counts": counts,
        "true_mean": found[f"{KEPT}true_mean"].astype(float),
    }
    columns |= {name: found[name] for name in ("stated", "weight") if name in found}
    for name, title in metrics.items():
        columns[column_for(name, ["policy", *columns])] = found[title]
    return _frame(names, columns)


def column_for(metric: str, taken: Collection[str]) -> str:
    return free_name(metric, "metric", [*taken, *(each.removesuffix("_se") for each in taken)])


def _frame(names: Sequence[str], columns: Mapping[str, np.ndarray]) -> "polars.DataFrame":
    """Each column has the policies on its first axis, and its rows on its last."""
    import polars

    flat = {name: np.concatenate(list(np.moveaxis(each, -1, 1))) for name, each in columns.items()}
    rows = len(next(iter(flat.values()))) // len(names)
    return polars.DataFrame(
        {"policy": polars.Series(names).gather(np.arange(len(names)).repeat(rows)), **flat}, nan_to_null=True
    )
