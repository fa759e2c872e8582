"""Signs that a table, though it can be read, does not mean what it was read as."""
