"""The evidence of a live study, in NumPy arrays that grow and are changed in place."""
