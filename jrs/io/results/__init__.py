"""Results files, frames and mappings, to samples by name."""
