"""What beliefs about the unknown means have in common, whatever the model."""

from jrs.beliefs.posteriors.base import Posterior
from jrs.beliefs.posteriors.samples import Samples

__all__ = ["Posterior", "Samples"]
