"""The built-in features of a value function. Each takes a posterior and returns one number."""

from jrs.value.correlation import correlation
from jrs.value.gap import gap
from jrs.value.largest_mean import largest_mean

__all__ = ["correlation", "gap", "largest_mean"]
