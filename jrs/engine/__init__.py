"""The compiled loop that runs many replications side by side."""
