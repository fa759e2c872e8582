"""The Question: what counts as right, and how likely that is. A file for each."""
