"""File formats to plain paths."""
