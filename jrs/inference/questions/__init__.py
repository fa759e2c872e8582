"""Questions: what is selected, what that claims, and when it is right. A file for each."""
