"""Which samples would most lessen the doubts, given all that each one tells of its neighbours."""

from collections.abc import Sequence

import numpy as np

from jrs.inference.grid.surface import Surface

_LEAST_LEAD = 0.7  # standard errors; a closer call is worth as much to settle
_FIRST_LOT, _GROWTH = 3, 0.25
_COST_OF_NEW = 3  # with common seeds, one step ahead overrates a new design, whose seeds are not new


class _Watch:
    """On one surface: what a sample of each candidate measures, and its covariance with the doubts."""

    def __init__(
        self, surface: Surface, candidates: np.ndarray, designs: np.ndarray, rivals: np.ndarray
    ) -> None:
        basis, size = surface.direct.basis, len(candidates)
        weights, self.noise = surface.direct.measured(candidates, surface.mean)
        every = np.unique(
            np.r_[candidates, designs, rivals[rivals >= 0], basis if weights.any() else basis[:0]]
        )
        whole = surface.covariance(every, every)
        own, doubted, against, inside = (
            every.searchsorted(each) for each in (candidates, designs, rivals, basis)
        )

        def measured(columns: np.ndarray) -> np.ndarray:
            return columns[own] - weights @ columns[inside] if weights.any() else columns[own]

        of_doubts = whole[:, doubted] - whole[:, against] * (rivals >= 0)
        every_doubt = np.arange(len(designs))
        self.variance = abs(of_doubts[doubted, every_doubt] - of_doubts[against, every_doubt] * (rivals >= 0))
        self.variance += 1e-300
        self.left = np.ones(len(designs))
        self._among, self._with_doubts = measured(measured(whole).T), measured(of_doubts) / self.variance**0.5
        self._among[np.arange(size), np.arange(size)] = abs(self._among.diagonal())

    def gains(self, lots: np.ndarray, weights: np.ndarray) -> np.ndarray:
        total = self._among.diagonal().clip(0) + self.noise / lots + 1e-300
        return self._with_doubts**2 @ (weights / self.left) / total

    def pretend(self, place: int, lot: float) -> None:
        error = np.sqrt(max(self._among[place, place], 0) + self.noise[place] / lot + 1e-300)
        column, of_doubts = self._among[place] / error, self._with_doubts[place] / error
        self.left = np.maximum(self.left - of_doubts**2, self.left * 1e-3)
        self._among -= np.outer(column, column)
        self._with_doubts -= np.outer(column, of_doubts)


def planned(
    surfaces: Sequence[Surface],
    doubts: tuple[np.ndarray, ...],
    candidates: np.ndarray,
    count: np.ndarray,
    cost: np.ndarray | float,
    pending: np.ndarray,
    samples: int,
) -> np.ndarray:
    """How to split so many `samples` among the `candidates`. Each has a `count`, `cost` and `pending`.

    Each doubt has a design, its lead in normal errors, its rival (−1 for a limit), a surface, and a weight.
    """
    designs, leads, rivals, outputs, weights = doubts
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
        lots = np.minimum(np.where(taken > 0, np.ceil(_GROWTH * taken), _FIRST_LOT), max(samples // 4, 1))
        squares = [lead**2 / watch.left for watch, lead, _ in watches]
        closest = min(each.min() for each in squares)
        gains = sum(
            watch.gains(lots, weight * own**0.5 * np.exp((closest - own) / 2))
            for (watch, _, weight), own in zip(watches, squares, strict=True)
        )
        place = np.lexsort(
            (taken, -np.nan_to_num(gains / lots / cost / np.where(taken > 0, 1, cost_of_new)))
        )[0]
        split[place] += (lot := int(min(lots[place], left)))
        for watch, *_ in watches:
            watch.pretend(place, lot)
    return split
