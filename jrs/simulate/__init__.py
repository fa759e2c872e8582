"""Scenarios and problems, the engine that replicates studies of them, and its results."""
