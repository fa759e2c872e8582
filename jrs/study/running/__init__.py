"""Running a source: workers, failures, seeds and the journal."""
