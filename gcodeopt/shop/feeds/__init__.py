"""Passes, speeds and feeds for one milling operation."""
