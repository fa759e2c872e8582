"""What a study's samples cost: known in advance, or learned from an output or from the clock."""

import math
from typing import Any

import numpy as np
from msgspec.structs import replace

from jrs.core.errors import InputError
from jrs.core.spec import TIME, StudySpec
from jrs.io.journal_file import Entry, Failed
from jrs.study.sources.returned import NO_NUMBER, NOT_FINITE, TIMEOUT, failure_of

_LEAST_SHARE = 1e-3  # of the dearest, that a free sample is reckoned to cost
_ROUNDING, _PLENTY = 1e-9, 10**9
_MOST_FREE = 1000  # calls in a row


class Costs:
    """A sample whose cost is not known counts as what was expected of it.

    Calls that give no sample are `unbilled`, until the next entry takes their cost to the journal.
    `known` counts the samples of each design that have told their cost.
    """

    def __init__(self, spec: StudySpec) -> None:
        self.unit, size = spec.cost if isinstance(spec.cost, str) else "", len(spec.designs)
        self._most, self._billed, self.unbilled = spec.max_cost or math.inf, 0.0, 0.0
        self._is_only_end = spec.max_cost and not (spec.budget or spec.instances or spec.time_limit)
        self._free = 0  # calls since the last that cost anything
        self._totals, self.known = np.zeros((2, size))
        self.expected = np.zeros(size) if self.unit else np.array(spec.cost)

    @property
    def spent(self) -> float:
        return self._billed + self.unbilled

    def of(self, entry: Entry) -> float | None:
        """As its outputs or its seconds tell; or else the price that was given."""
        if not self.unit:
            return self.expected.item(entry.position) * entry.size
        told: Any = entry.outcome.get(self.unit) if isinstance(entry.outcome, dict) else None
        if told is None:
            return entry.seconds and entry.seconds * entry.size if self.unit == TIME else None
        return total if (total := float(np.nansum(told)) if entry.size > 1 else told) >= 0 else None

    def waste(self, entries: list[Entry], is_spare: bool, in_outage: bool) -> float:
        """Bills those of a call that failed, or all if it `is_spare`. Returns what may yet be refunded.

        That is the price of a call that did not run to its end or its timeout, and so may have been refused.
        """
        refund = 0.0
        for entry in entries:
            if (has_failed := isinstance(error := entry.outcome, BaseException)) or is_spare:
                cost = (
                    self.of(replace(entry, outcome=getattr(error, "outputs", None)) if has_failed else entry)
                    or 0
                )
                if (
                    has_failed
                    and not self.unit
                    and failure_of(error).cause not in (TIMEOUT, NOT_FINITE, NO_NUMBER)
                ):
                    refund = cost = 0 if in_outage else cost
                self.unbilled += cost
        return refund

    def is_unsure(self, running: list[int], by_design: bool) -> bool:
        """Under a limit: whether as many samples are `running` as have told their cost; or of new designs."""
        if not self.unit or self._most == math.inf:
            return False
        new = by_design * (self.known[running] == 0).sum()
        return len(running) >= max(self.known.sum(), 1) or new >= max(np.count_nonzero(self.known), 1)

    def enter(self, entry: Entry) -> None:
        index, cost = entry.position, self.of(entry)
        self._billed += entry.wasted.get(self.unit, 0) if entry.wasted else 0
        if isinstance(entry.outcome, Failed):  # whose calls are among the wasted, since format 5
            self._billed += 0 if entry.outcome.cause else cost or 0
            return
        self._billed += self.expected.item(index) * entry.size if cost is None else cost
        if self.unit and cost is not None:
            self._free = 0 if cost else self._free + 1
            self._totals[index] += cost
            self.known[index] += entry.size
            means = self._totals / self.known.clip(1)
            self.expected = np.where(self.known > 0, means, means.max())  # an unknown one may be the dearest

    def check_positive(self) -> None:
        if self._is_only_end and not self.expected.any():
            raise InputError(
                f"the cost {self.unit!r} has never been a positive number, so max_cost would never be "
                "reached; return each call's cost in it, or give a budget"
            )

    @property
    def is_endless(self) -> bool:
        """Whether samples have stopped costing anything, and only their cost could end the study."""
        return bool(self._is_only_end) and self._free >= _MOST_FREE

    @property
    def weights(self) -> np.ndarray:
        """To divide a sample's worth by."""
        return np.maximum(self.expected / (self.expected.max() or 1), _LEAST_SHARE)

    def left(self, pending: np.ndarray) -> float:
        """What is expected to be, once those are in."""
        return self._most * (1 + _ROUNDING) - self.spent - pending @ self.expected

    def room(self, pending: np.ndarray) -> np.ndarray:
        """How many more samples of each are expected to fit."""
        with np.errstate(all="ignore"):
            room = np.nan_to_num(np.floor(self.left(pending) / self.expected), posinf=_PLENTY).clip(0)
        # Or a free one would go on for ever.
        return room * (room.all() | (self.weights > _LEAST_SHARE)) * (not self.is_endless)
