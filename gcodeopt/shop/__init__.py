"""Process planning: feature order, cutting parameters and the robot cell."""
