"""What all questions share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from jrs.beliefs.answer import Answer
from jrs.beliefs.estimators.base import Estimator
from jrs.core.arrays import Values
from jrs.core.errors import MOST_ALTERNATIVES
from jrs.core.options import Options
from jrs.core.pytree import Tree
from jrs.core.ties import Key
from jrs.posteriors import Posterior
from jrs.questions.contrast import Contrast
from jrs.questions.feasibility import MARGIN_USED, Feasibility


class Standing(NamedTuple):
    """How a study stands: the `beliefs` on each objective, then on each output that has a constraint.

    The smallest of the `lots` wins a tie. `key` is for a user's own selection. A live study may
    judge only the indices in `among`. The question adds its `detail`, and any `feasibility`.
    """

    beliefs: Sequence[Estimator]
    lots: Values
    key: Key = None
    among: np.ndarray | None = None
    detail: Any = None
    feasibility: Feasibility | None = None

    @property
    def objective(self) -> Estimator:
        return self.beliefs[0]

    def against(self, hub: Values, is_fixed: bool = False) -> Contrast:
        return Contrast.of(self.objective, self.feasibility, hub, is_fixed)


class Turn(NamedTuple):
    """What a decision knows beside the standing: the `tries` asked of each, and any that are `pending`.

    Where they differ, it has the `cost` of a sample of each.
    """

    key: Key
    tries: Values
    pending: Values = None
    cost: Values = None

    def for_its_cost(self, worth: Values) -> Values:
        return worth if self.cost is None else worth / self.cost


class Proposal(NamedTuple):
    """The `index` that a question would sample. If it `defers`, a policy may name any that is `eligible`."""

    index: Values
    defers: Values = False
    eligible: Values = None


class Doubts(NamedTuple):
    """For each alternative, the `lead` over it that is most in doubt, in standard errors.

    That is the lead of which `rival`, or −1 for a limit; and on which `output`, by its place in the beliefs.
    """

    lead: Values
    rival: Values
    output: Values

    def within(self, standing: Standing, chosen: np.ndarray) -> "Doubts":
        """With the limits: one that is `chosen` must meet them too, and any other may fail them instead."""
        if (feasibility := standing.feasibility) is None:
            return self
        inside, worst = MARGIN_USED * feasibility.scores.min(axis=0), feasibility.scores.argmin(axis=0)
        names, first = list(feasibility.beliefs), len(standing.beliefs) - len(feasibility.beliefs)
        outputs = np.array([first + names.index(each.output) for each in feasibility.constraints])
        by_limit = np.where(chosen, inside < self.lead, -inside > self.lead)
        return Doubts(
            *map(np.where, [by_limit] * 3, (np.where(chosen, inside, -inside), -1, outputs[worst]), self)
        )


class Wording(NamedTuple):
    """For a result: what the selection is, the event that it is right, and each alternative's chance."""

    title: str
    event: str
    chance: str
    unsettled: str
    aim: str = ""


class Question(Tree, ABC):
    """What counts as right. `score` is in JAX; `answer`, `margins` and `doubts` in NumPy; others in both."""

    refuses: ClassVar[Mapping[str, str]] = {}  # options that it does not go with, each with the reason
    allocates: ClassVar[bool] = False  # whether it has a `proposal`, which the policy `auto` follows
    most_alternatives: ClassVar[int] = MOST_ALTERNATIVES

    @classmethod
    @abstractmethod
    def of(cls, options: Options, prior: Posterior) -> Self | None:
        """The question, if the options ask it."""

    def objectives(self, options: Options) -> Mapping[str | None, bool]:
        """The outputs to optimise, each with whether smaller is better."""
        return {options.objective: options.minimize}

    def standing(self, standing: Standing) -> Standing:
        """With its `detail`, and with any change to the beliefs."""
        return standing

    @abstractmethod
    def selected(self, standing: Standing) -> Values:
        """Indices, best first. An index of −1 is a place that stays empty."""

    def choosing(self, standing: Standing, selected: Values) -> Standing:
        """As if it had itself `selected` these."""
        return standing

    def places(self, selected: np.ndarray) -> np.ndarray:
        """The indices in what `selected` gave, for a result."""
        return selected[selected >= 0]

    @abstractmethod
    def may_be_sure(self, standing: Standing, wanted: Values) -> Values:
        """Whether a cautious bound on the chance that the selection is right reaches `wanted`."""

    def confirms(self, objective: Estimator) -> bool:
        """Whether `may_be_sure` needs `is_sure` too, which is slow."""
        return False

    def is_sure(self, standing: Standing, wanted: Values) -> Values:
        return True

    def is_shown(self, standing: Standing) -> Values:
        """Whether the `contrast` too leaves no rival ahead by more than the tolerance."""
        return True

    def contrast(self, standing: Standing, selected: Values) -> Contrast | None:
        """What a verdict rests on, if the question has one."""
        return None

    def figures(self, standing: Standing) -> dict[str, Values]:
        """What else a comparison reports."""
        return {}

    def race(self, standing: Standing) -> tuple["Question", Standing]:
        """The question whose selection leads for now, with its standing."""
        return self, standing

    @abstractmethod
    def rough_confidence(self, standing: Standing, selected: Values) -> Values:
        """About what `answer` would state, far more quickly."""

    def proposal(self, standing: Standing, turn: Turn) -> Proposal:
        raise NotImplementedError

    @abstractmethod
    def margins(self, standing: Standing) -> np.ndarray:
        """For a shortlist: how far each is from changing the answer. One that must be on it has -inf."""

    @abstractmethod
    def doubts(self, standing: Standing) -> Doubts:
        """For a survey. The leads are for normal tails, and have the tolerance as a head start."""

    @abstractmethod
    def answer(self, standing: Standing, selected: np.ndarray) -> Answer: ...

    @abstractmethod
    def score(self, truths: Sequence[Values], selected: Values) -> tuple[Values, Values]:
        """Whether the selection is right, and its loss, given the true value for each of the beliefs."""

    @abstractmethod
    def wording(self, objective: Estimator, count: int) -> Wording:
        """For a selection of `count` alternatives."""
