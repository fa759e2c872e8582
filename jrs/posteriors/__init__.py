"""Beliefs about the alternatives' unknown means: one frozen pytree for each model."""

from jrs.posteriors.base import Posterior
from jrs.posteriors.bernoulli import Bernoulli
from jrs.posteriors.normal import Normal
from jrs.posteriors.normal_gamma import NormalGamma
from jrs.posteriors.samples import Samples

__all__ = ["Bernoulli", "Normal", "NormalGamma", "Posterior", "Samples"]
