"""Putting the parts of a study together, for a live study, for advice and for the engine alike."""
