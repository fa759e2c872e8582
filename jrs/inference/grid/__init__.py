"""The smooth model of a grid: Gaussian processes over its designs, their estimator, and their allocator."""
