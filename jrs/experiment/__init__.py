"""Scenarios, the engine that replicates them, and its results."""
