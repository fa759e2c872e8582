"""Which samples would most lower the risks, given all that each one tells of its neighbours."""

from collections.abc import Sequence

import numpy as np

from jrs.inference.grid.surface import Surface

_LEAST_LEAD = 0.7  # standard errors; a closer call is worth as much to settle
_FIRST_BATCH, _GROWTH = 3, 0.25
_COST_OF_NEW = 3  # with common seeds, one step ahead overrates a new design, whose seeds are not new


class _Watch:
    """On one surface: what a sample of each candidate measures, and its covariance with the claims."""

    def __init__(
        self, surface: Surface, candidates: np.ndarray, designs: np.ndarray, rivals: np.ndarray
    ) -> None:
        basis, size = surface.direct.basis, len(candidates)
        weights, self.noise = surface.direct.measured(candidates, surface.mean)
        every = np.unique(
            np.r_[candidates, designs, rivals[rivals >= 0], basis if weights.any() else basis[:0]]
        )
        whole = surface.covariance(every, every)
        own, firsts, seconds, inside = (
            every.searchsorted(each) for each in (candidates, designs, rivals, basis)
        )

        def measured(columns: np.ndarray) -> np.ndarray:
            return columns[own] - weights @ columns[inside] if weights.any() else columns[own]

        of_claims = whole[:, firsts] - whole[:, seconds] * (rivals >= 0)
        every_claim = np.arange(len(designs))
        self.variance = abs(of_claims[firsts, every_claim] - of_claims[seconds, every_claim] * (rivals >= 0))
        self.variance += 1e-300
        self.left = np.ones(len(designs))
        self._among, self._with_claims = measured(measured(whole).T), measured(of_claims) / self.variance**0.5
        self._among[np.arange(size), np.arange(size)] = abs(self._among.diagonal())

    def gains(self, batches: np.ndarray, weights: np.ndarray) -> np.ndarray:
        total = self._among.diagonal().clip(0) + self.noise / batches + 1e-300
        return self._with_claims**2 @ (weights / self.left) / total

    def pretend(self, place: int, batch: float) -> None:
        error = np.sqrt(max(self._among[place, place], 0) + self.noise[place] / batch + 1e-300)
        column, of_claims = self._among[place] / error, self._with_claims[place] / error
        self.left = np.maximum(self.left - of_claims**2, self.left * 1e-3)
        self._among -= np.outer(column, column)
        self._with_claims -= np.outer(column, of_claims)


def planned(
    surfaces: Sequence[Surface],
    claims: tuple[np.ndarray, ...],
    candidates: np.ndarray,
    count: np.ndarray,
    cost: np.ndarray | float,
    pending: np.ndarray,
    samples: int,
) -> np.ndarray:
    """How to split so many `samples` among the `candidates`. Each has a `count`, `cost` and `pending`.

    Each claim has a design, its lead in normal errors, its rival (−1 for a limit), a surface, and a weight.
    """
    designs, leads, rivals, outputs, weights = claims
    watches = [
        (_Watch(surface, candidates, designs[own], rivals[own]), leads[own].clip(_LEAST_LEAD), weights[own])
        for place, surface in enumerate(surfaces)
        if (own := outputs == place).any()
    ]
    cost_of_new = _COST_OF_NEW if any(each.direct.seeds for each in surfaces) else 1
    split = np.zeros(len(candidates), int)
    for place in np.flatnonzero(pending).tolist():
        for watch, *_ in watches:
            watch.pretend(place, pending[place])
    while (left := samples - split.sum()) > 0:
        taken = count + pending + split
        batches = np.minimum(
            np.where(taken > 0, np.ceil(_GROWTH * taken), _FIRST_BATCH), max(samples // 4, 1)
        )
        squares = [lead**2 / watch.left for watch, lead, _ in watches]
        closest = min(each.min() for each in squares)
        gains = sum(
            watch.gains(batches, weight * own**0.5 * np.exp((closest - own) / 2))
            for (watch, _, weight), own in zip(watches, squares, strict=True)
        )
        place = np.lexsort(
            (taken, -np.nan_to_num(gains / batches / cost / np.where(taken > 0, 1, cost_of_new)))
        )[0]
        split[place] += (batch := int(min(batches[place], left)))
        for watch, *_ in watches:
            watch.pretend(place, batch)
    return split
