"""What all questions share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from jrs.core.arrays import Values, focus, namespace
from jrs.core.pytree import Tree
from jrs.inference.claims import Claims
from jrs.inference.estimates import Estimates
from jrs.inference.feasibility import Feasibility


class Question(Tree, ABC):
    """Its methods take the `Estimates`, or the true values, of each objective in turn.

    A selection is an array of indices, in which −1 is a place that stays empty.
    """

    @abstractmethod
    def select(
        self, estimates: Sequence[Estimates], feasibility: Feasibility, tie_breakers: Values
    ) -> Values:
        """Best first. The smallest of the `tie_breakers` wins a tie."""

    @abstractmethod
    def claims(
        self, estimates: Sequence[Estimates], feasibility: Feasibility, selected: Values
    ) -> list[Claims]:
        """If all of these hold, the selection is right."""

    @abstractmethod
    def score(self, truths: Sequence[Values], feasible: Values, selected: Values) -> tuple[Values, Values]:
        """Whether the selection is right, and its loss. In NumPy, the truths may have a row for each draw.

        `feasible` is None where there are no constraints.
        """

    @abstractmethod
    def winners(self, truths: Sequence[np.ndarray], feasible: np.ndarray) -> np.ndarray:
        """For each draw and design, its share of a place in the right selection."""

    def among(self, indices: np.ndarray) -> "Question":
        """The same question of the designs at these sorted indices alone."""
        return self


def marked(selected: Values, size: int) -> Values:
    """For each design, whether it is among the `selected`."""
    return (selected[focus(selected >= 0), None] == namespace(selected).arange(size)[None]).any(axis=0)
