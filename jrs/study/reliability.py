"""How lasting failures count against a design.

Failures that all designs suffer alike say nothing of any, and are left out. A design that fails more often
than its rivals may fail on its worst cases. So each of its failures counts as a penalty, as in the penalised
average runtime of solver contests.
"""

from typing import NamedTuple

import numpy as np

from jrs.core.arrays import special
from jrs.core.errors import LARGEST
from jrs.inference.risk import log_risk
from jrs.study.ledger import Ledger
from jrs.study.log import Column, Log, StandIns
from jrs.study.setup import Setup

RARE = 1 / 20  # as in `fair_chance`. Failing this often puts a design behind every sample of its rivals.
_LIKELY = 0.1  # the risk at which a design is taken to fail more often; tuned on rivals that fail alike
_FEWEST_TRIES = 5  # of a design that the others are compared with


class Reliability(NamedTuple):
    """Of each design: the `risk` of the claim that it fails more often, and whether it `seems` to, notably.

    It is compared with all its rivals together, and with the one that fails least, its `reference`.
    """

    risk: np.ndarray
    seems: np.ndarray
    reference: np.ndarray

    @classmethod
    def of(cls, ledger: Ledger) -> "Reliability":
        """The samples of a batch fail together, so they count as one."""
        failures = (ledger.failures + ledger.late) / ledger.failed_at_once
        tries = (ledger.count + ledger.failures) / ledger.failed_at_once
        rate, is_tried = failures / tries.clip(1e-9), (tries >= _FEWEST_TRIES) & (ledger.count > 0)
        first, second = np.lexsort((-tries, rate, ~is_tried))[[0, min(1, len(rate) - 1)]]
        reference = np.where(np.arange(len(rate)) == first, second, first)
        works = ledger.count > 0
        rivals = [each @ works - each * works for each in (failures, tries)]
        pooled, single = (
            _log_risk(failures, tries, *each) for each in (rivals, (failures[reference], tries[reference]))
        )
        # Among many, luck makes some fail often. So the most of the risk goes to those with the most tries.
        ahead, others = len(tries) - np.sort(tries).searchsorted(tries, "right"), max(is_tried.sum() - 1, 1)
        log_risks = np.minimum(pooled + np.log(ahead.clip(1)), single + np.log(others))
        risk, usual = np.where(works, np.exp(log_risks.clip(max=0)), 1), rivals[0] / rivals[1].clip(1e-9)
        # And it makes others fail seldom.
        chance = special(rate).pdtr(failures[reference], usual * tries[reference])
        stands_out = (failures[reference] == 0) | (chance * others < 1)
        lowest = np.where(stands_out, np.minimum(rate[reference], usual), usual)
        return cls(risk, rate - lowest > np.maximum(RARE / 2, lowest), reference)

    @property
    def penalised(self) -> np.ndarray:
        return self.risk <= _LIKELY

    def in_doubt(self, selected: np.ndarray, alpha: float) -> np.ndarray:
        """Those selected that seem to fail more often, and the others that pay for it, until it is shown."""
        is_selected = np.isin(np.arange(len(self.risk)), selected)
        matters = np.where(is_selected, self.seems, self.penalised)
        return np.flatnonzero(matters & (self.risk > alpha / 4))


def _log_risk(
    failures: np.ndarray, tries: np.ndarray, others: np.ndarray, their_tries: np.ndarray
) -> np.ndarray:
    """That the first of two rates is not the higher, by the signed root of their likelihood ratio."""

    def fit(bad: np.ndarray, whole: np.ndarray) -> np.ndarray:
        rate, xlogy = (bad / whole.clip(1e-9)).clip(0, 1), special(bad).xlogy
        return xlogy(bad, rate) + xlogy((whole - bad).clip(0), (1 - rate).clip(1e-300))

    ratio = fit(failures, tries) + fit(others, their_tries) - fit(failures + others, tries + their_tries)
    score = np.sign(failures * their_tries - others * tries) * np.sqrt(2 * abs(ratio))
    return log_risk(score, np.minimum(tries, their_tries))


def penalties(log: Log, setup: Setup, names: list[str | None], designs: np.ndarray) -> StandIns:
    """For the outputs with these `names`: the worst value that each can take, if that is known.

    Otherwise it is the worst one seen. For an objective, it lies beyond that by twenty times their range.
    """
    found: dict[str | None, float] = {}
    for name, output in zip(names, setup.parts.outputs, strict=True):
        if name not in found and len(values := output.mirror(Column(log, name).raw(0, log.size).value)):
            worst, is_rate = values.min(), np.isin(values, (output.lowest, output.lowest + 1)).all()
            if is_rate or (setup.model.support and not found):
                worst = output.lowest if is_rate else min(setup.model.support)
            elif not output.is_constrained:
                worst -= (np.ptp(values) or abs(worst)) / RARE
            found[name] = float(output.mirror(max(worst, -LARGEST)))
    return StandIns(found, tuple(designs.tolist()))
