"""Router and mill programs."""
