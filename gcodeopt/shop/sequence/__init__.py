"""The order in which to machine a prismatic part's features."""
