"""Punch-laser programs."""
