"""The Rule: when to stop. A file for each."""
