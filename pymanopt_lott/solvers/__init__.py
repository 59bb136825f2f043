"""Solving to a tolerance, with ranks that are found on the way."""
