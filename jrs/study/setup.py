"""All that is fixed about a live study."""

from typing import Any, NamedTuple

from jrs.core.options import SMOOTH, Options
from jrs.inference.parts import Parts
from jrs.posteriors import Posterior
from jrs.posteriors.models.base import Model
from jrs.study.instances import Instances
from jrs.study.sources.returned import Unusable, number_in


class Setup(NamedTuple):
    """Already checked. `prior` is in our sign, and `label` is the policy's.

    Below `least` samples, an alternative is not judged. `call` is the text of the one that made it.
    """

    names: list[str]
    options: Options
    parts: Parts
    model: Model
    prior: Posterior
    budget: int | None
    initial: int
    least: int
    label: str
    instances: Instances | None = None
    call: str = ""
    has_named_model: bool = True

    @property
    def model_name(self) -> str:
        return SMOOTH if self.options.axes else self.model.name

    def asked(self) -> dict[str, Any]:
        """As plain data: the arguments that a journal needs to judge its samples as the study does."""
        options = self.options
        found = {
            "budget": self.budget,
            "initial": self.initial if options.has_initial else None,
            "top": self.parts.top,
            "confidence": options.confidence,
            "tolerance": options.given_tolerance or None,
            "baseline": None if options.baseline is None else self.names[options.baseline],
            "dependent": options.dependent,
            "cost": list(options.cost) if isinstance(options.cost, tuple) else options.cost,
            "max_cost": options.max_cost,
            "policy": options.policy if self.parts.screening else None,
            "own_model": None if self.has_named_model else True,
        }
        return {name: each for name, each in found.items() if each is not None}

    def sample(self, returned: object) -> float:
        """`returned` as a value of the objective, in the user's sign; or `Unusable`."""
        value, support = number_in(returned), self.model.support
        if support and self.parts.outputs[0].mirror(value) not in support:
            takes = sorted(map(self.parts.outputs[0].mirror, support))
            listed = " or ".join(f"{each:g}" for each in takes) if len(takes) < 9 else "other outcomes"
            raise Unusable(f"the value is {value:g}, but the {self.model.name} model takes {listed}")
        return value
