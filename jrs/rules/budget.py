"""Spend the whole budget."""

from typing import Self

from jrs.core.options import Options
from jrs.posteriors import Posterior
from jrs.rules.base import Rule


class Budget(Rule):
    reason = "budget"

    @classmethod
    def of(cls, options: Options, prior: Posterior) -> Self:
        return cls()
