"""Costs on the manifold, the terms of an objective, and the line search."""
