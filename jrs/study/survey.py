"""The next samples on a smooth grid. A look at it is slow, so each look plans several."""

import numpy as np

from jrs.beliefs.smooth.threads import one_thread
from jrs.core.arrays import special
from jrs.core.ties import Key, lots
from jrs.questions.base import Standing
from jrs.study.views import View

_FEWEST_FOR_A_PICK, _MOST_FOR_A_PICK = 10, 50  # samples of a design, before a study stops on it
_DESIGNS_A_PARAMETER, _MORE_DESIGNS, _MOST_FIRST = 8, 4, 100
_FEWEST_SEEDS, _FIRST_SAMPLES = 3, 60
_FEWEST_PLANNED, _GROWTH, _DESIGNS_A_SAMPLE = 12, 0.1, 1000
_NEARLY = 2.5  # times the doubt that is allowed, from where a study looks more often
_MOST_DOUBTS, _LEAST_CHANCE = 160, 1e-4


class Survey:
    """It starts with designs that lie far apart. After that, it samples where the doubts fall fastest.

    It keeps the `standing` that it planned by, if there was one.
    """

    def __init__(self, view: View, key: Key) -> None:
        ledger, budget = view.ledger, view.setup.budget
        self._ledger, self._among, begun = ledger, view.among, ledger.settled + ledger.waiting
        split, self.standing = owed(view), None
        if not split.any():
            self.standing = view.standing() if can_judge(ledger.count[view.among]) else None
            growth = _GROWTH / 3 if self.standing and _is_nearly_sure(view, self.standing) else _GROWTH
            samples = max(int(growth * begun), _FEWEST_PLANNED, len(view.among) // _DESIGNS_A_SAMPLE)
            samples = samples if budget is None else max(min(samples, (budget - begun + 1) // 2), 1)
            is_blind = view.setup.parts.policy is not None or self.standing is None
            split = _evenly(view, samples) if is_blind else _by_doubts(view, samples, key)
        self._left = dict(zip(view.among[split > 0].tolist(), split[split > 0].tolist(), strict=True))
        self._end = begun + split.sum()

    @property
    def is_open(self) -> bool:
        ledger = self._ledger
        while self._left and not ledger.is_active(index := next(iter(self._left))):
            del self._left[index]
        return bool(self._left) and ledger.settled + ledger.waiting < self._end

    def next(self, key: Key) -> int:
        """In rounds, so that a drift favours none, and a study that is cut short has a little of each."""
        index = next(iter(self._left))
        if left := self._left.pop(index) - 1:
            self._left[index] = left
        return index

    def batch(self, index: int, most: int) -> int:
        """How many to take at once, of the design that is `next`. Few sizes are used, as each may compile."""
        size = min(1 << (self._left.get(index, 0) + 1).bit_length() - 1, most)
        if left := self._left.pop(index, 0) + 1 - size:
            self._left[index] = left
        return size


def can_judge(count: np.ndarray) -> bool:
    return bool(np.count_nonzero(count) >= 2 and (count.max() >= 2 or np.count_nonzero(count) >= 5))


def owed(view: View) -> np.ndarray:
    """The first samples that have yet to be asked for, by place."""
    setup, ledger, among = view.setup, view.ledger, view.among
    assert setup.options.axes is not None
    axes, taken = setup.options.axes, (ledger.count + ledger.pending)[among]
    designs = min(_DESIGNS_A_PARAMETER * len(axes.varied) + _MORE_DESIGNS, _MOST_FIRST, len(among))
    seeds = int(np.clip(_FIRST_SAMPLES // designs, _FEWEST_SEEDS, _FEWEST_FOR_A_PICK))
    if setup.budget and setup.budget < 2 * designs * seeds:
        designs = min(max(setup.budget // 4, 2), designs)
        seeds = max(setup.budget // (2 * designs), 2)
    split = np.zeros(len(among), int)
    if np.count_nonzero(taken >= seeds) < designs and np.count_nonzero(taken) < 1.5 * designs:
        first = np.argsort(-taken, kind="stable")[: min(np.count_nonzero(taken), designs)]
        first = np.r_[first, axes.among(among).far_apart(first, designs - len(first), view.lots[among])]
        split[first] = np.maximum(seeds - taken[first], 0)
    return split


def vouches(view: View) -> bool:
    """Whether a study may stop: it has run designs all over the grid, and enough of those it selects."""
    standing, question = view.standing(), view.setup.parts.question
    count, selected = view.ledger.count[view.among], question.places(question.selected(standing))
    return bool((count[selected] >= _enough(count, len(selected))).all() and not owed(view).any())


def _is_nearly_sure(view: View, standing: Standing) -> bool:
    wanted = view.setup.options.confidence
    return bool(wanted and view.setup.parts.question.may_be_sure(standing, 1 - _NEARLY * (1 - wanted)))


def _enough(count: np.ndarray, picks: int) -> float:
    """A pick that has run few seeds may have missed a rare bad one, which its rivals have met."""
    return np.clip(count.max() // (2 * max(picks, 1)), _FEWEST_FOR_A_PICK, _MOST_FOR_A_PICK)


def _evenly(view: View, samples: int) -> np.ndarray:
    split = np.zeros(len(view.among), int)
    split[np.lexsort((view.lots[view.among], view.ledger.attempts[view.among]))[:samples]] = 1
    return split


def _by_doubts(view: View, samples: int, key: Key) -> np.ndarray:
    from jrs.beliefs.smooth.ahead import planned  # SciPy's optimisers import slowly

    standing, question, among = view.standing(), view.setup.parts.question, view.among
    count, pending = view.ledger.count[among], view.ledger.pending[among].copy()
    selected, split = question.places(question.selected(standing)), np.zeros(len(among), int)
    selected = selected[np.argsort(count[selected], kind="stable")]
    if view.setup.parts.may_stop(standing):
        split[selected] = np.maximum(_enough(count, len(selected)) - (count + pending)[selected], 0)
        if split.any():
            return split
    lacking = np.clip(_FEWEST_FOR_A_PICK - (count + pending)[selected], 0, count[selected].clip(2))
    split[selected] = np.diff(np.minimum(lacking.cumsum(), (samples + 1) // 2), prepend=0)

    doubts = _drawn_doubts(question.doubts(standing), key)
    busiest = np.argsort(-pending, kind="stable")[: min(np.count_nonzero(pending), _MOST_DOUBTS)]
    places = np.unique(np.r_[doubts[0], doubts[2][doubts[2] >= 0], busiest])
    surfaces = [each.surface for each in standing.beliefs]  # type: ignore[attr-defined]
    cost = view.costs.weights[among[places]] if view.costs else 1.0
    asked = (pending + split)[places]
    with one_thread():
        split[places] += planned(surfaces, doubts, places, count[places], cost, asked, samples - split.sum())
    return split


def _drawn_doubts(doubts: tuple[np.ndarray, ...], key: Key) -> tuple[np.ndarray, ...]:
    """Of many doubts, some stand for the rest: each is drawn by its chance, and weighted to make up."""
    leads, rivals, outputs = doubts
    leads = np.nan_to_num(leads, posinf=1e3).clip(-1e3, 1e3)
    log_chance = special(leads).log_ndtr(-leads.clip(0))
    priority = log_chance - np.log(np.asarray(lots(key, len(leads)), float) + 1e-12)
    order = np.argsort(-priority, kind="stable")
    kept = order[:_MOST_DOUBTS]
    kept = kept[log_chance[kept] >= log_chance[kept].max() + np.log(_LEAST_CHANCE)]
    threshold = priority[order[_MOST_DOUBTS]] if len(order) > _MOST_DOUBTS else -np.inf
    return kept, leads[kept], rivals[kept], outputs[kept], np.exp((threshold - log_chance[kept]).clip(0, 50))
