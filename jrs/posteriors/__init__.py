"""What beliefs about the unknown means have in common, whatever the model."""

from jrs.posteriors.base import Posterior
from jrs.posteriors.samples import Samples

__all__ = ["Posterior", "Samples"]
