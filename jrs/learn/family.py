"""The problems that one policy is fitted or trained for. One problem alone is a family too."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jrs.core.arrays import jax
from jrs.engine.problem import Problem, record_of

_DRAWN, _MOST_KINDS, _MOST_TRIED = 200, 8, 8


class Family(NamedTuple):
    """A policy learns on the `members`, and is then tried on the problems in `trials`."""

    members: Sequence[Problem]
    trials: Sequence[Problem]
    is_drawn: bool = False

    @classmethod
    def of(cls, members: Sequence[Problem]) -> "Family":
        return cls(members, spread_over(members))

    @classmethod
    def drawn(cls, draw: Callable[[], Problem]) -> "Family":
        """Each size and model compiles anew, so it keeps only the first few kinds. Its trials are fresh."""
        problems = [draw() for _ in range(_DRAWN)]
        kinds = list(map(_kind, problems))
        kept = list(dict.fromkeys(kinds))[:_MOST_KINDS]
        members = [problem for problem, kind in zip(problems, kinds, strict=True) if kind in kept]
        return cls(members, [draw() for _ in range(_MOST_TRIED)], True)

    @property
    def is_single(self) -> bool:
        return len(self.members) == 1 and not self.is_drawn

    @property
    def budget(self) -> int:
        return max(each.budget for each in self.members)

    @property
    def record(self) -> dict[str, Any]:
        """For JSON and policy files, in place of a scenario's keys."""
        if self.is_single:
            return record_of(self.members[0])
        sizes = {key: [getattr(each, key) for each in self.members] for key in ("alternatives", "budget")}
        return {"family": len(self.members)} | {key: [min(each), max(each)] for key, each in sizes.items()}


def spread_over(members: Sequence[Problem], most: int = _MOST_TRIED) -> list[Problem]:
    """A few of them, from the first to the last."""
    return [members[place] for place in np.linspace(0, len(members) - 1, min(most, len(members)), dtype=int)]


def _kind(problem: Problem) -> tuple[Any, ...]:
    leaves, structure = jax.tree.flatten((problem.prior, problem._world))
    return structure, problem.top, problem.prior.count.dtype, *map(np.shape, leaves)
