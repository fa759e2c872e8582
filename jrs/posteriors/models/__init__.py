"""A file for each model: its posterior, its world, and its keys in a scenario."""
