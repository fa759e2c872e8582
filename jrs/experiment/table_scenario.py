"""A scenario whose samples are drawn, with replacement, from a user's own."""

from typing import Any

import numpy as np

from jrs.experiment.scenario import Scenario


class TableScenario(Scenario):
    """`values` holds each alternative's samples in turn, and `sizes` how many each has."""

    _table: tuple[np.ndarray, np.ndarray]

    def __init__(self, values: np.ndarray, sizes: np.ndarray, /, **keys: Any) -> None:
        super().__init__(**keys)
        vars(self)["_table"] = values, sizes

    def replace(self, **changes: Any) -> "TableScenario":
        return TableScenario(*self._table, **{**self._given, **changes})
