"""Priors, as posteriors that have seen no sample. Their arguments may be traced."""

from jrs.beliefs.models.bernoulli import bernoulli
from jrs.beliefs.models.correlated import correlated
from jrs.beliefs.models.finite import finite
from jrs.beliefs.models.normal import normal
from jrs.beliefs.models.normal_gamma import normal_gamma

__all__ = ["bernoulli", "correlated", "finite", "normal", "normal_gamma"]
