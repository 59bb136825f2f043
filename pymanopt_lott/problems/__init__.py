"""Costs on the manifold, with their preconditioners and a line search."""
