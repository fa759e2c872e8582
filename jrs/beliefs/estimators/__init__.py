"""The Estimator: what the samples say of each alternative. A file for each."""
