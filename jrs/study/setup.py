"""All that is fixed about a live study: its spec, and the parts that follow from it."""

from typing import NamedTuple

from jrs.core.options import SMOOTH, Options
from jrs.core.spec import StudySpec
from jrs.inference.parts import Parts
from jrs.posteriors import Posterior
from jrs.posteriors.models.base import Model


class Setup(NamedTuple):
    """`prior` is in our sign, and `label` is the policy's. Below `least` samples, a design is not judged."""

    spec: StudySpec
    options: Options
    parts: Parts
    model: Model
    prior: Posterior
    budget: int | None
    initial: int
    least: int
    label: str

    @property
    def names(self) -> list[str]:
        return self.spec.designs

    @property
    def model_name(self) -> str:
        return SMOOTH if self.options.axes else self.model.name
