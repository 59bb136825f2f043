"""Samples: reading them from an array, choosing some of them, and their misfit."""
