"""What a study hands back."""
