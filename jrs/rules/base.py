"""What all rules share. Every study also ends at its budget, and a live one at its time limit."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from jrs.beliefs.estimators.base import Estimator
from jrs.core.arrays import Values, namespace
from jrs.core.errors import MOST_PAIRED, InputError
from jrs.core.options import USUAL_CONFIDENCE, Options
from jrs.core.pytree import Tree
from jrs.posteriors import Posterior
from jrs.questions.base import Question, Standing


class Rule(Tree, ABC):
    refuses: ClassVar[Mapping[str, str]] = {}  # options that it does not go with, each with the reason
    reason: ClassVar[str]  # for `Choice.stopped`; `_STOPS`, beside that, may give it a sentence
    looks: ClassVar[bool] = False  # whether `may_stop` reads the standing

    @classmethod
    @abstractmethod
    def of(cls, options: Options, prior: Posterior) -> Self | None:
        """The rule, if the options ask for it."""

    def may_stop(self, question: Question, standing: Standing) -> Values:
        return False

    def confirms(self, question: Question, objective: Estimator) -> bool:
        """Whether `may_stop` needs `is_confirmed` too, which is slow."""
        return False

    def is_confirmed(self, question: Question, standing: Standing) -> Values:
        return True


class Screening(Rule):
    """A rule with its own allocation: it samples the survivors in turn, and sees only whole rounds.

    Its memory is a named tuple that has `alive` ([k]), the number of `rounds`, and whether it is `decided`.
    It needs no policy and no beliefs.
    """

    reason = "guarantee"
    policy: ClassVar[str]  # the name that asks for it
    caveat: ClassVar[str] = ""  # a sentence to follow that of its guarantee
    refuses: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("constraints", "quantile", "objectives"),
        "the guarantee of {policy} is for the best mean, with no constraints; use the policy auto",
    ) | {
        "dependent": "the guarantee of {policy} is for independent samples; use the policy auto",
        "instances": "the guarantee of {policy} is not for instances; use the policy auto",
        "max_cost": "{policy} decides for itself when to stop; leave out max_cost",
        "baseline": "{policy} has no verdict on a baseline; use the policy auto",
        "percent": "the guarantee of {policy} needs a tolerance in the output's units, not a percent",
        "stop": "{policy} decides for itself when to stop; leave out stop",
    }

    confidence: Values
    tolerance: Values
    initial: Values

    @classmethod
    def of(cls, options: Options, prior: Posterior) -> Self | None:
        if (name := options.policy) != cls.policy:
            return None
        if not (tolerance := options.tolerance_of(options.objective)):
            raise InputError(f"{name} needs a tolerance: the smallest lead, δ, that is worth telling apart")
        if options.confidence is not None and options.confidence <= 0.5:
            raise InputError(f"{name} needs a confidence above 0.5")
        if prior.initial < 2 or prior.count.size > MOST_PAIRED:
            raise InputError(
                f"{name} needs two or more first samples, and at most {MOST_PAIRED:,} alternatives"
            )
        if prior.count.any():
            raise InputError(f"{name} needs a prior that has seen no sample")
        return cls(options.confidence or USUAL_CONFIDENCE, tolerance, prior.initial)

    def survivors(self, memory: Any) -> Values:
        """Which may still be selected."""
        return memory.alive

    @abstractmethod
    def start(self, zeros: Values) -> Any:
        """Its first memory. `zeros` has shape [k]."""

    @abstractmethod
    def after_round(self, memory: Any, row: Values, is_first: bool) -> Any:
        """`row` has a sample of each survivor. The first `initial` rounds are told that they are."""

    @abstractmethod
    def selected(self, memory: Any, mean: Values, lots: Values, among: Values = slice(None)) -> Values:
        """One place `among` those that can be judged, in an array. `mean` has the sample means."""

    def next(self, memory: Any, tries: Values) -> Values:
        return namespace(tries).where(memory.alive, tries, float("inf")).argmin()
