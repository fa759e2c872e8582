"""Allocation policies: a posterior and a PRNG key in, the index to sample next out."""
