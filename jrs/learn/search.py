"""Choosing a policy's parameters by its own result, on common random numbers.

Candidates run on the same replications, so luck cancels between them. A race halves a field of starting
points until one is left. An evolution strategy then climbs from there, and a last race keeps the best.
"""

import math
from collections.abc import Callable, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import jax
import numpy as np

from jrs.core.errors import InputError
from jrs.core.hashing import seed_for
from jrs.engine.batching import Batcher
from jrs.engine.comparing import measured
from jrs.learn.descent import adam
from jrs.learn.family import Family
from jrs.learn.states import Reward
from jrs.policies.base import Policy
from jrs.report.progress import Advance

_STEP_DEVIATION, _RATE = 0.3, 0.15  # of the trial steps, and of Adam, in the units that `Space.moved` takes
_FEWEST_A_MEMBER = 500  # replications of each candidate; fewer would leave most of a block idle
_SHARES = {"first race": 0.35, "climb": 0.4, "last race": 0.25}  # of the replications


class Space(NamedTuple):
    """Where to search. `moved` takes parameters and a vector of `size` numbers, and gives others."""

    starts: Sequence[Any]
    anchors: Sequence[Any]  # which run in the last race too, so that the result is no worse than they are
    size: int
    moved: Callable[[Any, np.ndarray], Any]
    policy_of: Callable[[Any], Policy]


class Found(NamedTuple):
    """The `best` parameters. `path` has those after each update, and `curve` the mean reward there."""

    best: Any
    path: list[Any]
    curve: np.ndarray


class Search:
    def __init__(self, family: Family, space: Space, reward: str, seed: int, advance: Advance) -> None:
        self._size, self._space, self._advance = len(family.members), space, advance
        self._members = cycle(family.members)
        self._reward, self._batcher = Reward(reward), Batcher()
        self._random = np.random.default_rng(seed_for("search", seed))

    def run(self, replications: int, optimizer: Any) -> Found:
        first, climb, last = (share * replications for share in _SHARES.values())
        if len(self._space.starts) == 1:
            first, climb = 0, climb + first
        start = self._race(self._space.starts, first)
        path, curve = self._climb(start, climb, optimizer)
        field = [*self._space.anchors, start, path[len(path) // 3], path[-1]]
        return Found(self._race(field, last), path, curve)

    def _race(self, field: Sequence[Any], replications: float) -> Any:
        """Of candidates that do equally well, the earliest wins."""
        rounds, totals = math.ceil(math.log2(len(field))), np.zeros(len(field))
        for _ in range(rounds):
            totals += self._rewards(field, replications / rounds) / len(field)
            kept = np.sort(np.argsort(-totals, kind="stable")[: (len(field) + 1) // 2])
            field, totals = [field[place] for place in kept], totals[kept]
        return field[0]

    def _climb(self, start: Any, replications: float, optimizer: Any) -> tuple[list[Any], np.ndarray]:
        """Each update tries a few random steps and their opposites, which estimates the gradient."""
        size, moved = self._space.size, self._space.moved
        pairs, updates = (4, 24) if size <= 8 else (8, 40)
        optimizer = optimizer or adam(updates, _RATE)
        place = np.zeros(size, np.float32)
        state, update, path, curve = optimizer.init(place), jax.jit(optimizer.update), [], []
        for _ in range(updates):
            steps = _STEP_DEVIATION * self._random.normal(size=(pairs, size))
            field = [moved(start, place + step) for step in np.r_[steps, -steps]]
            ahead, behind = self._rewards(field, replications / updates).reshape(2, pairs)
            slope = (ahead - behind) @ steps / (2 * pairs * _STEP_DEVIATION**2) / (abs(ahead.mean()) or 1)
            try:
                change, state = update(-slope.astype(np.float32), state, place)
            except TypeError:
                raise InputError('target="policy" needs an optimizer that has no line search') from None
            place = place + np.asarray(change)
            path.append(moved(start, place))
            curve.append(abs(ahead + behind).mean() / 2)
        return path, np.array(curve)

    def _rewards(self, field: Sequence[Any], replications: float) -> np.ndarray:
        """The mean reward of each candidate. They share so many fresh replications, of the next members."""
        members = int(np.clip(replications / len(field) // _FEWEST_A_MEMBER, 1, self._size))
        each = max(round(replications / len(field) / members), 1)
        policies = {
            f"candidate {n} of the search": self._space.policy_of(one) for n, one in enumerate(field, 1)
        }
        means = np.zeros((members, len(field)))
        for row, problem in zip(means, self._members, strict=False):
            seed = int(self._random.integers(2**63))
            for block in measured(problem, policies, self._reward, seed, each, batcher=self._batcher):
                row += [found["reward"].sum(dtype=float) / each for found in block]
                self._advance(len(field) * len(block[0]["reward"]))
            if self._size > 1 and self._reward.kind == "eoc":  # which has each member's own units
                row /= abs(row.mean()) or 1
        return means.mean(axis=0)
