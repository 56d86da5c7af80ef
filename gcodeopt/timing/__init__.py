"""Cycle-time models."""
