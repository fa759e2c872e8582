"""Live studies: a user's own samples, in float64, through the same posteriors and policies."""
