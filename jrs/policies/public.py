"""A policy as `jrs.policy` hands it out."""

from typing import Any

from jrs.core.arrays import Array, jnp
from jrs.core.compiled import call
from jrs.core.errors import InputError
from jrs.core.pytree import Tree, static
from jrs.policies.base import Policy, ScoringPolicy
from jrs.posteriors import Posterior


class PublicPolicy(Tree):
    """Call it with a posterior and a PRNG key, for the index to sample.

    If it was made for a scenario, it brings that one's `top`, `budget` and `initial` to a posterior that
    does not come from a running problem.
    """

    policy: Policy
    _name: str = static()
    _is_built_in: bool = static(default=False)  # and made for no scenario, so that a run may make its own
    _top: int | None = static(default=None)
    _budget: Any = None
    _initial: Any = None

    def __call__(self, posterior: Posterior, key: Array) -> Array:
        return call(_index, self.policy, self._with_problem_sizes(posterior), key)

    def scores(self, posterior: Posterior) -> Array:
        """One for each alternative. The largest is sampled; among equals, the one with the fewest samples."""
        if not isinstance(self.policy, ScoringPolicy):
            raise InputError(f"policy {self._name!r} has no scores; call it with a key")
        return call(_scores, self.policy, self._with_problem_sizes(posterior))

    def __repr__(self) -> str:
        return f"jrs.policy({self._name!r})"

    def _with_problem_sizes(self, posterior: Posterior) -> Posterior:
        if not isinstance(posterior, Posterior):
            raise InputError(f"a policy takes a jrs.Posterior, not {type(posterior).__name__}")
        if self._top is None or posterior.initial is not None:
            return posterior
        budget, initial = (jnp.asarray(each, posterior.count.dtype) for each in (self._budget, self._initial))
        return posterior.replace(top=self._top, budget=budget, initial=initial)


def _index(policy: Policy, posterior: Posterior, key: Array) -> Array:
    return policy(posterior, key)


def _scores(policy: ScoringPolicy, posterior: Posterior) -> Array:
    return policy.scores(posterior)
