"""Stop when a user's function of the posterior says so."""

from collections.abc import Mapping
from typing import ClassVar, Self

from jrs.core.arrays import Values
from jrs.core.errors import InputError
from jrs.core.options import Options
from jrs.core.user_code import UserFunction
from jrs.posteriors import Posterior
from jrs.questions.base import Question, Standing
from jrs.rules.base import Rule


class Own(Rule):
    reason, looks = "rule", True
    refuses: ClassVar[Mapping[str, str]] = {
        "confidence": "stop and confidence each say when to stop; leave one out"
    }

    function: UserFunction

    @classmethod
    def of(cls, options: Options, prior: Posterior) -> Self | None:
        return None if options.stop is None else cls(UserFunction.of(options.stop, "stop"))

    def may_stop(self, question: Question, standing: Standing) -> Values:
        said = self.function.numbers((), standing.objective.posterior)
        if said.dtype != bool:
            raise InputError(f"stop must return true or false, but returned a number of type {said.dtype}")
        return said
