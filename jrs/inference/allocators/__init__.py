"""Allocators: which samples to take before the next look. A file for each."""
