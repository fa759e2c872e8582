"""Samples whose rows share random numbers, judged by a Bayesian bootstrap over the rows."""

from typing import TYPE_CHECKING

import numpy as np

from jrs.errors import InputError
from jrs.files.results.pooled import Raw, Results
from jrs.report import counted

if TYPE_CHECKING:
    from jrs.study.beliefs import Verdict

_MOST_DRAWS, _FEWEST_DRAWS, _VALUES = 2**16, 400, 2**24
_MANY_ROWS = 1000  # past this, the bootstrap is as good as normal
_HOPELESS = 12  # standard errors behind


def complete_rows(results: Results) -> tuple[Results, np.ndarray]:
    """The results without rows that lack an alternative, and those rows as a matrix [rows, alternatives]."""
    raw, size = results.raw("--paired"), len(results.names)
    _, rows, filled = np.unique(raw.row, return_inverse=True, return_counts=True)
    if len(np.unique(rows * size + raw.owner)) < len(rows):
        raise InputError("--paired needs one sample of an alternative in a replication, but some have two")
    whole = filled == size
    if whole.sum() < 2:
        raise InputError(
            f"--paired needs two rows with a sample of every alternative, and there are {whole.sum()}"
        )
    kept = Raw(*(part[whole[rows]] for part in raw._replace(row=(np.cumsum(whole) - 1)[rows])))
    matrix = np.empty((whole.sum(), size))
    matrix[kept.row, kept.owner] = kept.value
    note = f"Paired {len(matrix):,} rows." + f" Skipped {counted(int((~whole).sum()), 'incomplete row')}." * (
        not whole.all()
    )
    return Results(results.names, kept, [*results.reading, note], results.minimize), matrix


def with_pairing(verdict: "Verdict", matrix: np.ndarray, tolerance: float) -> "Verdict":
    """`verdict` with the bootstrap's probabilities and loss. In `matrix`, larger is better."""
    import jax

    from jrs.posteriors.cloud import Cloud

    # Only differences matter, and those from the last one selected are the best conditioned.
    differences = matrix - matrix[:, verdict.selected[-1:]]
    errors = differences.std(axis=0) / np.sqrt(len(matrix))
    margin = _HOPELESS * (errors + errors[verdict.selected].max())
    alive = np.union1d(np.flatnonzero(differences.mean(axis=0) + margin >= 0), verdict.selected)
    # Identical columns are drawn once, so that they tie exactly.
    distinct: dict[bytes, int] = {}
    copies = np.array([distinct.setdefault(differences[:, column].tobytes(), column) for column in alive])
    originals, copies = np.unique(copies, return_inverse=True)
    count = int(np.clip(_VALUES // len(alive), _FEWEST_DRAWS, _MOST_DRAWS))
    draws = _bootstrap(differences[:, originals], count)[:, copies]

    def assess(cloud: Cloud, selected: jax.Array) -> tuple[jax.Array, ...]:
        return (
            cloud.prob_top(len(selected)),
            cloud.prob_right(selected, tolerance),
            cloud.expected_loss(selected),
        )

    with jax.enable_x64(True):
        cloud = Cloud(np.full(count, 1 / count), draws, ties="shared")
        chances, sure, loss = jax.jit(assess)(cloud, np.searchsorted(alive, verdict.selected))
    probabilities = np.zeros(matrix.shape[1])
    probabilities[alive] = chances
    return verdict._replace(confidence=float(sure), loss=float(loss), probabilities=probabilities)


def correlation_among(raw: Raw, leaders: np.ndarray) -> float:
    """The median correlation between the first of `leaders` and the others, where it is beyond chance."""
    columns = [(raw.row[own], raw.value[own]) for own in (raw.owner == index for index in leaders)]
    found = []
    for rows, values in columns[1:]:
        _, first, second = np.intersect1d(columns[0][0], rows, return_indices=True)
        pair = columns[0][1][first], values[second]
        if len(first) >= 5 and np.ptp(pair[0]) > 0 and np.ptp(pair[1]) > 0:
            r = np.corrcoef(*pair)[0, 1]
            found.append(r if r**2 * (len(first) - 2) > 16 * (1 - r**2) else 0)
    return float(np.median(found)) if found else 0.0


def _bootstrap(matrix: np.ndarray, count: int) -> np.ndarray:
    """Draws of the column means, [count, columns]."""
    rng, rows, mean = np.random.default_rng(0), len(matrix), matrix.mean(axis=0)
    if rows > _MANY_ROWS:
        root = np.linalg.qr(matrix - mean, mode="r") / np.sqrt(rows * (rows + 1))
        batches = (rng.standard_normal((min(count, 1024), len(root))) @ root for _ in range(0, count, 1024))
    else:
        batches = (
            rng.dirichlet(np.ones(rows), min(count, 1024)) @ (matrix - mean) for _ in range(0, count, 1024)
        )
    return mean + np.concatenate(list(batches))[:count]
