"""What the samples say of each alternative."""
