"""Estimators: what the samples say of each design. A file for each."""
