"""The Bellman equation as a plain memoised recursion: an oracle for the tests, and a yardstick for speed."""

from collections.abc import Callable, Sequence
from functools import cache

State = tuple[tuple[int, ...], ...]


def memoised(
    predictive: Callable[[State, int], Sequence[float]],
    reward: Callable[[State], float],
    budget: int,
    allowed: Callable[[State], Sequence[int]] = lambda state: range(len(state)),
    combine: Callable[[list[float]], float] = max,
) -> Callable[[State], float]:
    """The value of a state, which counts each outcome of each alternative."""

    @cache
    def value(state: State) -> float:
        if sum(map(sum, state)) == budget:
            return reward(state)
        moves = []
        for i in allowed(state):
            total, row = 0.0, state[i]
            for j, chance in enumerate(predictive(state, i)):
                if chance:
                    total += chance * value(
                        (*state[:i], (*row[:j], row[j] + 1, *row[j + 1 :]), *state[i + 1 :])
                    )
            moves.append(total)
        return combine(moves)

    return value
