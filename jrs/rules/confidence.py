"""Stop once the selection is right with a stated probability."""

from typing import Self

from jrs.beliefs.estimators.base import Estimator
from jrs.core.arrays import Values
from jrs.core.options import Options
from jrs.posteriors import Posterior
from jrs.questions.base import Question, Standing
from jrs.rules.base import Rule


class Confidence(Rule):
    reason, looks = "confidence", True

    wanted: Values

    @classmethod
    def of(cls, options: Options, prior: Posterior) -> Self | None:
        return cls(options.confidence) if options.confidence else None

    def may_stop(self, question: Question, standing: Standing) -> Values:
        return question.may_be_sure(standing, self.wanted)

    def confirms(self, question: Question, objective: Estimator) -> bool:
        return question.confirms(objective)

    def is_confirmed(self, question: Question, standing: Standing) -> Values:
        return question.is_sure(standing, self.wanted)
