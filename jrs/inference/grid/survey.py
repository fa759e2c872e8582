"""The next samples on a smooth grid. A look at it is slow, so each look plans about a tenth more."""

from typing import Any

import numpy as np

from jrs.core.arrays import Values, special
from jrs.core.axes import Axes
from jrs.core.pytree import static
from jrs.core.ties import Key, tie_breakers
from jrs.inference.allocators.base import Allocator, Step, Turn
from jrs.inference.claims import Claims
from jrs.inference.grid.threads import one_thread
from jrs.inference.standing import Standing

FEWEST_FOR_A_PICK = 10  # samples of a design, before a study stops on it
_DESIGNS_A_PARAMETER, _MORE_DESIGNS, _MOST_FIRST = 8, 4, 100
_FEWEST_SEEDS, _FIRST_SAMPLES = 3, 60
_FEWEST_PLANNED, _GROWTH, _DESIGNS_A_SAMPLE = 12, 0.1, 1000
_MOST_CLAIMS, _LEAST_CHANCE = 160, 1e-4


class Survey(Allocator):
    """It starts with designs that lie far apart. After that, it samples where the risks fall fastest.

    If it `is_blind`, it samples all designs in turn instead. It needs no standing for its first plans.
    """

    budget: Values
    is_blind: bool = static()

    def next(self, state: Any, standing: Standing, turn: Turn) -> Step:
        if (plan := self.first(standing.evidence[0].axes, standing.estimates[0].count, turn)).any():
            return Step(plan)
        samples = self._samples(turn, _GROWTH / 3 if turn.is_near else _GROWTH)
        return Step(_evenly(turn, samples) if self.is_blind else _by_claims(standing, turn, samples))

    def before_any_estimate(self, axes: Axes, count: np.ndarray, turn: Turn) -> np.ndarray:
        plan = self.first(axes, count, turn)
        return plan if plan.any() else _evenly(turn, self._samples(turn, _GROWTH))

    def first(self, axes: Axes, count: np.ndarray, turn: Turn) -> np.ndarray:
        """The first samples that have yet to be asked for."""
        taken, budget = count + _pending(turn), self.budget and int(self.budget)
        designs = min(_DESIGNS_A_PARAMETER * len(axes.varied) + _MORE_DESIGNS, _MOST_FIRST, len(count))
        seeds = int(np.clip(_FIRST_SAMPLES // designs, _FEWEST_SEEDS, FEWEST_FOR_A_PICK))
        if budget and budget < 2 * designs * seeds:
            designs = min(max(budget // 4, 2), designs)
            seeds = max(budget // (2 * designs), 2)
        plan = np.zeros(len(count))
        if np.count_nonzero(taken >= seeds) < designs and np.count_nonzero(taken) < 1.5 * designs:
            first = np.argsort(-taken, kind="stable")[: min(np.count_nonzero(taken), designs)]
            breakers = np.asarray(tie_breakers(turn.key, len(count)))
            first = np.r_[first, axes.far_apart(first, designs - len(first), breakers)]
            plan[first] = np.maximum(seeds - taken[first], 0)
        return plan

    def _samples(self, turn: Turn, growth: float) -> int:
        samples = max(int(growth * turn.number), _FEWEST_PLANNED, turn.tries.size // _DESIGNS_A_SAMPLE)
        return (
            samples if self.budget is None else max(min(samples, int(self.budget - turn.number + 1) // 2), 1)
        )


def can_judge(count: np.ndarray) -> bool:
    return bool(np.count_nonzero(count) >= 2 and (count.max() >= 2 or np.count_nonzero(count) >= 5))


def _pending(turn: Turn) -> np.ndarray:
    return 0 * turn.tries if turn.pending is None else turn.pending


def _evenly(turn: Turn, samples: int) -> np.ndarray:
    plan = np.zeros(turn.tries.size)
    plan[np.lexsort((tie_breakers(turn.key, plan.size), turn.tries))[:samples]] = 1
    return plan


def _by_claims(standing: Standing, turn: Turn, samples: int) -> np.ndarray:
    from jrs.inference.grid.ahead import planned  # SciPy's optimisers import slowly

    count, pending, plan = standing.estimates[0].count, _pending(turn), np.zeros(turn.tries.size)
    selected = standing.selected[standing.selected >= 0]
    selected = selected[np.argsort(count[selected], kind="stable")]
    lacking = np.clip(FEWEST_FOR_A_PICK - (count + pending)[selected], 0, count[selected].clip(2))
    plan[selected] = np.diff(np.minimum(lacking.cumsum(), (samples + 1) // 2), prepend=0)

    claims = _drawn_claims(standing.claims, turn.key)
    if not len(claims[0]):
        return _evenly(turn, samples)
    busiest = np.argsort(-pending, kind="stable")[: min(np.count_nonzero(pending), _MOST_CLAIMS)]
    places = np.unique(np.r_[claims[0], claims[2][claims[2] >= 0], busiest])
    surfaces = [each.surface for each in standing.estimates]  # type: ignore[attr-defined]
    cost, asked = 1.0 if turn.cost is None else turn.cost[places], (pending + plan)[places]
    with one_thread():
        plan[places] += planned(
            surfaces, claims, places, count[places], cost, asked, int(samples - plan.sum())
        )
    return plan


def _drawn_claims(claims: list[Claims], key: Key) -> tuple[np.ndarray, ...]:
    """Each claim's design, lead, rival (−1 for a limit), output and weight.

    Of many, some stand for the rest: each is drawn by its chance, and weighted to make up.
    """
    blocks = []
    for each in claims:
        fields = each.first, each.score, each.second if each.constraint is None else -1, each.output
        blocks.append([own[abs(each.log_risk) < np.inf] for own in np.broadcast_arrays(*fields)])
    designs, leads, rivals, outputs = map(np.concatenate, zip(*blocks, strict=True))
    leads = np.nan_to_num(leads).clip(-1e3, 1e3)
    log_chance = special(leads).log_ndtr(-leads.clip(0))
    priority = log_chance - np.log(np.asarray(tie_breakers(key, len(leads)), float) + 1e-12)
    order = np.argsort(-priority, kind="stable")
    kept = order[:_MOST_CLAIMS]
    kept = kept[log_chance[kept] >= log_chance[kept].max(initial=-np.inf) + np.log(_LEAST_CHANCE)]
    threshold = priority[order[_MOST_CLAIMS]] if len(order) > _MOST_CLAIMS else -np.inf
    weights = np.exp((threshold - log_chance[kept]).clip(0, 50))
    return designs[kept], leads[kept], rivals[kept], outputs[kept], weights
