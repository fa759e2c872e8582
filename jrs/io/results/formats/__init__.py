"""Step one of reading: bytes or a frame to a grid of cells. No other step knows a format."""
