"""Observed entries: where they are held, how they are split and scaled, and their misfit."""
