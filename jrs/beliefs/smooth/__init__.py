"""Gaussian processes over the designs of a grid: one for their means, and one for the noise of a seed."""
