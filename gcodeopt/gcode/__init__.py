"""Text to words to moves, and what those moves do to the material."""
