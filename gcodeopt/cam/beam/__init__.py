"""Laser, plasma and pen programs."""
