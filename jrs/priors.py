"""Priors, as posteriors that have seen no sample. Their arguments may be traced."""

from jrs.posteriors.models.bernoulli import bernoulli
from jrs.posteriors.models.correlated import correlated
from jrs.posteriors.models.finite import finite
from jrs.posteriors.models.normal import normal
from jrs.posteriors.models.normal_gamma import normal_gamma

__all__ = ["bernoulli", "correlated", "finite", "normal", "normal_gamma"]
