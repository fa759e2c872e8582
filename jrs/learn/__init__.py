"""Learning from replications: fitting value functions, and training policies."""
