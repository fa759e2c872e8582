"""Text, pictures, reports and progress."""
