"""What `fit` and `train` take: one scenario, a list of them, or a function that draws them."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from jrs.api.scenarios import ScenarioLike, resolve
from jrs.core.errors import InputError
from jrs.core.hashing import seed_for
from jrs.engine.problem import Problem, problem_of
from jrs.learn.family import Family

Member = ScenarioLike | Problem
FamilyLike = Member | Iterable[Member] | Callable[[np.random.Generator], Member]


def family_of(given: Any, variance: str | None, seed: int, check: Callable[[Problem], None]) -> Family:
    """`check` raises `InputError` for a problem that will not do."""

    def checked(source: Any, title: str = "") -> Problem:
        try:
            check(problem := problem_of(resolve(source, variance=variance)))
        except InputError as error:
            raise InputError(f"{title}{error}") from None
        return problem

    if callable(given):
        generator = np.random.default_rng(seed_for("family", seed))
        return Family.drawn(lambda: checked(given(generator), "a scenario that the family drew: "))
    if not isinstance(given, Iterable) or isinstance(given, str | bytes | dict):
        return Family.of([checked(given)])
    members = [checked(each, f"scenario {place} of the family: ") for place, each in enumerate(given, 1)]
    if not members:
        raise InputError("the family is empty; give at least one scenario")
    return Family.of(members)
