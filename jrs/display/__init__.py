"""Text, pictures and progress."""
