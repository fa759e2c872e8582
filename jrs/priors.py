"""Priors, as posteriors that have seen no sample. Their arguments may be traced."""

from jrs.models.bernoulli import bernoulli
from jrs.models.correlated import correlated
from jrs.models.finite import finite
from jrs.models.normal import normal
from jrs.models.normal_gamma import normal_gamma

__all__ = ["bernoulli", "correlated", "finite", "normal", "normal_gamma"]
