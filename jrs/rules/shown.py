"""Stop a timing study once its pick is shown to beat every rival, or to be within the tolerance of them."""

from typing import Self

from jrs.core.arrays import Values, needed
from jrs.core.options import Options
from jrs.posteriors import Posterior
from jrs.questions.base import Question, Standing
from jrs.rules.confidence import Confidence


class Shown(Confidence):
    @classmethod
    def of(cls, options: Options, prior: Posterior) -> Self | None:
        return super().of(options, prior) if options.time else None

    def may_stop(self, question: Question, standing: Standing) -> Values:
        is_sure = super().may_stop(question, standing)
        return is_sure & question.is_shown(standing) if needed(is_sure) else is_sure
