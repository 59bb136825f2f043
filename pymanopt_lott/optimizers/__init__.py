"""Optimizers that know only Pymanopt, and so run on any manifold."""
