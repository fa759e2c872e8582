"""Spend the whole budget."""

from typing import Self

from jrs.beliefs.posteriors import Posterior
from jrs.core.options import Options
from jrs.rules.base import Rule


class Budget(Rule):
    reason = "budget"

    @classmethod
    def of(cls, options: Options, prior: Posterior) -> Self:
        return cls()
