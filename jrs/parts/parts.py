"""The parts of one study, and the steps that take several of them. A driver adds the source."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import or_
from typing import Any

from jrs.beliefs.estimators.base import Estimator
from jrs.beliefs.evidence import Evidence
from jrs.core.arrays import Values, either, greatest, least, namespace, needed, pick
from jrs.core.pytree import Tree, static
from jrs.core.ties import Key, best_scored, draw_among
from jrs.policies.base import Policy
from jrs.policies.overruling import overruled
from jrs.questions.base import Question, Standing, Turn
from jrs.rules.base import Rule, Screening

_HOPELESS = 1000  # times the range of the estimates


def seen_in(beliefs: Any, shift: Values, pending: Values) -> Any:
    """What a policy is shown, of a posterior or of estimates. Pending samples count as pretended ones."""
    beliefs = beliefs if pending is None else beliefs.pretend_counts(pending)
    return beliefs if shift is None else beliefs.shifted(shift)


def decision(policy: Policy, memory: Any, seen: Any, shift: Values, turn: Turn) -> tuple[Values, Any]:
    """The index that a policy names, and its new memory."""
    seen = seen_in(seen, shift, turn.pending)
    if turn.cost is not None and policy.weighs_cost:
        return best_scored(turn.for_its_cost(policy.scores(seen)), seen.count, turn.key), memory  # type: ignore[attr-defined]
    return policy.decide(memory, seen, turn.key)


def _any(standing: Standing, sign: str) -> Values:
    """Whether the samples of any output show this sign of `Dependence`."""
    return reduce(
        or_, (getattr(each.dependence, sign) for each in standing.beliefs if each.dependence), False
    )


def _may_depend(standing: Standing) -> Values:
    return _any(standing, "found") | _any(standing, "is_sudden")


def _furthest_behind(counts: Values, turn: Turn) -> Values:
    waiting = counts + (0 if turn.pending is None else turn.pending)
    return waiting == least(waiting)


def _with_instances_left(index: Values, beliefs: Estimator, turn: Turn) -> Values:
    """`index`; or if that has run them all, the closest to the leader of those that have not."""
    estimates, xp, is_done = beliefs.estimates, namespace(turn.tries), turn.tries >= beliefs.instances
    is_barred = (is_done & (xp.arange(is_done.size) == index)).any()
    if not needed(is_barred):
        return index
    leader = estimates.last_leader
    lead = abs(estimates.mean[leader] - estimates.mean) / xp.sqrt(estimates.difference_variance(leader))
    return pick(is_barred, xp.where(is_done, xp.inf, lead).argmin(), index)


class Parts(Tree):
    """There is an estimator for each objective, and then one for each output that has a constraint.

    With no `policy`, the rule or the question allocates. It `overrules` a myopic policy where
    skew or common seeds call for that. A policy that `is_users` own always has the last word.
    """

    estimators: tuple[Estimator, ...]
    question: Question
    policy: Policy | None
    rule: Rule
    overrules: bool = static()
    is_users: bool = static(default=False)

    @property
    def objective(self) -> Estimator:
        return self.estimators[0]

    @property
    def screening(self) -> Screening | None:
        """The rule, if it allocates by itself."""
        return self.rule if isinstance(self.rule, Screening) else None

    def standing(
        self,
        evidence: Sequence[Evidence],
        memories: Sequence[Any],
        lots: Values,
        key: Key = None,
        among: Values = None,
    ) -> Standing:
        """From the evidence and the memory of each estimator. Its beliefs hold their next memories."""
        given = zip(self.estimators, evidence, memories, strict=True)
        return self.question.standing(
            Standing([each.given(own, memory) for each, own, memory in given], lots, key, among)
        )

    def may_stop(self, standing: Standing) -> Values:
        """By the rule, unless a sudden change has yet to be looked into."""
        is_met = self.rule.may_stop(self.question, standing)
        return is_met & (_any(standing, "is_sudden") == 0) if needed(is_met) else is_met

    def next(
        self, standing: Standing, memory: Any, turn: Turn, decide: Callable[..., Any] = decision
    ) -> tuple[Values, Any]:
        """The index to sample, and the policy's new memory. A driver may compile `decide`.

        Samples that depend on each other are taken in rounds, each in an order of its own.
        """
        if self.objective.instances is not None:
            index, memory = self._freely(standing, memory, turn, decide)
            return _with_instances_left(index, standing.objective, turn), memory
        found = _may_depend(standing)
        if self.is_users or not needed(found):
            return self._freely(standing, memory, turn, decide)
        index = draw_among(_furthest_behind(standing.objective.evidence.open, turn), turn.key)
        if not needed(namespace(found).logical_not(found)):
            return index, memory
        return either(found, (index, memory), self._freely(standing, memory, turn, decide))

    def goes_in_rounds(self, standing: Standing) -> bool:
        """In a live study, whether all of the next samples will."""
        return bool(_any(standing, "found") or (self.policy and self.policy.is_blind))

    def due(self, standing: Standing, turn: Turn) -> Values:
        """In a live study, which are next in a round; or None, if the next sample is free."""
        evidence = standing.objective.evidence
        if _may_depend(standing):
            return _furthest_behind(evidence.open, turn)
        return _furthest_behind(evidence.moments.count, turn) if self.goes_in_rounds(standing) else None

    def _freely(
        self, standing: Standing, memory: Any, turn: Turn, decide: Callable[..., Any]
    ) -> tuple[Values, Any]:
        policy = self.policy
        if policy is not None and (policy.is_blind or not self.question.allocates):
            return self._by_policy(policy, standing.objective, memory, None, turn, decide)
        own = self.question.proposal(standing, turn)
        if policy is None or not needed(own.defers):
            return own.index, memory
        estimates, xp = standing.objective.estimates, namespace(turn.tries)
        span = greatest(estimates.mean) - least(estimates.mean) + xp.sqrt(greatest(estimates.variance))
        shift = xp.where(own.eligible, 0, -_HOPELESS * span)
        index, later = self._by_policy(policy, standing.objective, memory, shift, turn, decide)
        is_barred = (~own.eligible & (xp.arange(shift.size) == index)).any()
        return pick(own.defers & ~is_barred, index, own.index), either(own.defers, later, memory)

    def _by_policy(
        self,
        policy: Policy,
        beliefs: Estimator,
        memory: Any,
        shift: Values,
        turn: Turn,
        decide: Callable[..., Any],
    ) -> tuple[Values, Any]:
        if turn.tries.size <= beliefs.top:
            return turn.tries.argmin(), memory
        in_brief = policy.runs_in_numpy and (beliefs.suffice or (policy.reads_anchor and beliefs.paired))
        index, memory = decide(policy, memory, beliefs.brief if in_brief else beliefs.posterior, shift, turn)
        if self.overrules:
            index = overruled(index, seen_in(beliefs.estimates, shift, None), turn.tries, turn.cost)
        return index, memory
