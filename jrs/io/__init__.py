"""Files to plain data and back. Nothing here imports JAX."""
