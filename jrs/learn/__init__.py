"""Fitting value functions, training policies, and solving exactly."""
