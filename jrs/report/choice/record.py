"""What a choice keeps of its study: the samples, and enough to judge their beginnings again."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jrs.core.pytree import replaced
from jrs.core.results import Raw, Results
from jrs.inference.allocators.least_risk import LeastRisk
from jrs.inference.probabilities import answer
from jrs.study.evidence.sorting import was_sorted
from jrs.study.live import LiveStudy
from jrs.study.log import Log, StandIns
from jrs.study.setup import Setup

_POINTS, _POINTS_AMONG_MANY, _MANY = 24, 8, 200


class Record(NamedTuple):
    """The `samples` are a live study's log, or the results that were given for advice.

    In the end, the indices in `among` were judged. Failures counted as the `stand_ins`, of which the user had
    `given` some.
    """

    setup: Setup
    samples: Log | Results
    among: np.ndarray
    given: StandIns
    stand_ins: StandIns

    @classmethod
    def of(cls, study: LiveStudy, log: Log) -> "Record":
        """It holds none of a user's policy, which may be large, or fail to pickle."""
        setup = study.setup._replace(options=replaced(study.setup.options, objective=study.outputs.objective))
        if not setup.parts.screening:
            setup = setup._replace(parts=replaced(setup.parts, allocator=LeastRisk()))
        return cls(setup, study.results or log, study.judged(), study.given_stand_ins, study.look.stand_ins)

    @np.errstate(all="ignore")
    def growth(self, selected: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """Some counts of samples short of them all, and the chance after each that `selected` is right.

        A file's order may be by alternative, so there all alternatives advance alike.
        """
        samples, setup = self.samples, self.setup
        is_log = isinstance(samples, Log)
        results = (
            samples.results(setup.names, setup.options.objective, self.stand_ins)
            if isinstance(samples, Log)
            else samples
        )
        if not selected or not isinstance(raw := results.data, Raw) or not len(raw.owner):
            return np.zeros(0), np.zeros(0)
        size, found = len(setup.names), {}
        points = _POINTS if size <= _MANY and not setup.options.axes else _POINTS_AMONG_MANY
        for share in np.arange(1, points) / points if is_log or not was_sorted(raw) else ():
            stops = np.bincount(raw.owner[: int(share * len(raw.owner))] if is_log else raw.owner, None, size)
            stops = stops if is_log else (share * stops).astype(int)
            if stops.any() and (total := stops.sum()) not in found:
                found[total] = self._chance(results.between(0, stops), selected)
        known = {total: chance for total, chance in found.items() if np.isfinite(chance)}
        return np.array(list(known)), np.array(list(known.values()))

    def _chance(self, results: Results, selected: list[int]) -> float:
        study = LiveStudy(self.setup)
        study.load(results)
        among = self.among
        if not np.isin(among, study.judged()).all():  # a chance among fewer would be too high
            return np.nan
        return answer(
            replace(study.standing(among), selected=_filled(among.searchsorted(selected), self.setup))
        ).confidence


def _filled(places: np.ndarray, setup: Setup) -> np.ndarray:
    """With the places that stay empty."""
    return np.append(places, np.full(max(setup.parts.top - len(places), 0), -1))
