"""The Source of a live study: where a sample comes from."""
